"""Settles each row's Modbus table, and turns its written number into the address on the wire."""

from dataclasses import replace

from bacbridge.importer.maker.drafts import Column, Draft, RegisterMap
from bacbridge.importer.maker.notation.addresses import BIT_TABLES, TABLE_BY_DIGIT, WORD_TABLES, Address, address_of
from bacbridge.importer.maker.steps.access import WRITING_FUNCTIONS, functions_in
from bacbridge.importer.maker.steps.base import BareRow, ask_base, on_the_wire
from bacbridge.importer.questions import Answer
from bacbridge.sheets import terms
from bacbridge.sheets.cells import convert
from bacbridge.sheets.headings import role_of

_MEANINGS = {
    "hr": "a holding register, read with function 3",
    "ir": "an input register, read with function 4",
    "coil": "a coil, read with function 1",
    "di": "a discrete input, read with function 2",
}


class Tables:
    """The sheet's way of addressing. A row's table comes from its own cells, else its section, else --table."""

    def __init__(self, regmap: RegisterMap) -> None:
        self._regmap = regmap
        self._addresses = regmap.columns_for("address")[0]
        for column in regmap.columns_for("table"):
            self._settle_digits(column)
        self._letters = {column: self._settle_letters(column) for column in regmap.columns_for("table")}
        self._base = self._settle_base()

    def settle(self, draft: Draft) -> None:
        if draft.address is None:
            return
        named = self._named_by_cells(draft)
        address = on_the_wire(draft.address, self._base, named or draft.section)
        if named and address.area in _MEANINGS and address.area != named:
            raise ValueError(f"its address means {_MEANINGS[address.area]}, but the row says {named}")
        area = address.area or named or draft.section or self._by_default(draft, address)
        draft.address = replace(address, area=area)
        if area == named:
            draft.use("address", *self._regmap.columns_for("table", "function", "reference"))

    def other_address(self, draft: Draft, text: str) -> str:
        """Another address that the row gives, such as that of its scale, counted as its own is."""
        if draft.address is None:
            return str(convert("address", text, self._regmap.decimal_marks))
        address = address_of(text, self._addresses.in_hex)
        if address is None or address.in_plc_memory != draft.address.in_plc_memory:
            raise ValueError(f'"{text[:60]}" is not an address like its own')
        address = on_the_wire(address, self._base, draft.address.area)
        return str(replace(address, area=address.area or draft.address.area))

    def _settle_base(self) -> str:
        regmap = self._regmap
        base = regmap.options.base
        if not base and regmap.column_for("object"):  # as in a site file
            base = "ref"
        bare = [(draft, draft.address) for draft in regmap.good if draft.address and draft.address.is_bare]
        if not bare:
            return base or "0"

        self._addresses.remark = "address, in hex" if self._addresses.in_hex else "address"
        if not base:
            return ask_base(regmap, [BareRow(draft, address, self._known_table(draft)) for draft, address in bare])
        self._addresses.remark += ", as 40001-style references" if base == "ref" else f", counted from {base}"
        return base

    def _known_table(self, draft: Draft) -> str | None:
        try:
            return self._named_by_cells(draft) or draft.section
        except ValueError:  # which is reported when the row is settled
            return None

    def _named_by_cells(self, draft: Draft) -> str | None:
        tables = self._by_functions(draft)
        for column in self._regmap.columns_for("table", "function"):
            text = draft.text(column)
            if table := terms.table_of(text):
                tables.add(table)
            elif text and "table" in column.roles:
                tables.add(self._by_digit_or_letter(draft, column, text))
        other = address_of(draft.prose(self._regmap.column_for("reference")))
        if other and other.as_reference:
            tables.add(other.as_reference.area or "")
        if len(tables) > 1:
            raise ValueError(f"it names more than one table: {' and '.join(sorted(tables))}")
        return next(iter(tables), None)

    def _by_functions(self, draft: Draft) -> set[str]:
        codes = functions_in(draft, self._regmap.columns_for("function"))
        # A row that lists both functions for reading is answered alike by both.
        if {3, 4} <= codes:
            prefers_input = "ir" in self._regmap.options.table and not codes & WRITING_FUNCTIONS
            codes.remove(3 if prefers_input else 4)
        if {1, 2} <= codes:
            codes.remove(2)
        return {terms.FUNCTIONS[code] for code in codes}

    def _by_digit_or_letter(self, draft: Draft, column: Column, text: str) -> str:
        table = TABLE_BY_DIGIT.get(text) or self._letters[column].get(text.upper())
        if table is None:
            raise ValueError(f'"{text[:60]}" is not a Modbus table')
        is_bit = draft.type.family == "bit" and draft.address is not None and draft.address.bit is None
        if text.upper() == "I" and table == "ir" and is_bit:
            raise ValueError('"I" could be an input register or a discrete input. Write IR or DI')
        return table

    def _by_default(self, draft: Draft, address: Address) -> str:
        """The table of a row that names none."""
        regmap = self._regmap
        given = regmap.options.table
        has_types = bool(regmap.column_for("type"))
        is_bit = draft.type.family == "bit" and address.bit is None
        suitable = BIT_TABLES if is_bit else WORD_TABLES
        for table in given:
            if table in suitable:
                return table
        if regmap.dialect.read_only_is_input:
            writable_table, input_table = suitable
            return input_table if draft.access == "read-only" else writable_table
        is_in_register = is_bit and "on_value" in regmap.settings
        if given and (is_in_register or not has_types):
            return given[0]
        return self._ask_table(draft, address, is_bit and not is_in_register)

    def _ask_table(self, draft: Draft, address: Address, is_bit: bool) -> str:
        regmap = self._regmap
        offered = list(BIT_TABLES if is_bit else WORD_TABLES)
        if not is_bit and not regmap.column_for("type"):
            offered += BIT_TABLES
        if all(each.access != "read-only" for each in regmap.good):  # an input table would then take no row at all
            offered = [table for table in offered if table not in ("ir", "di")]
        answers = [Answer(("--table", each), f"{replace(address, area=each)}, {_MEANINGS[each]}") for each in offered]
        if is_bit:
            answers.append(Answer(("--set", "on_value=1"), "a whole register that holds 0 or 1"))
        question = f"Which Modbus table is meant? {regmap.cite(draft)} is:"
        regmap.questions.ask(f"table {offered[0]}", question, answers)
        return offered[0]

    def _settle_digits(self, column: Column) -> None:
        """A bare 4 is function 4, which reads input registers, or the 4 of 40001, which is a holding register."""
        codes = {row: text for row, text in column.texts.items() if not terms.table_of(text)}
        if not any(map(terms.functions_of, codes.values())) or "0" in codes.values():
            return
        if role_of(column.title) == "function" or not set(codes.values()) <= {"1", "3", "4"}:
            column.roles = ["function"]
        elif not column.is_given:
            row, text = next(iter(codes.items()))
            answers = [
                column.answer("function", f"function {text}: {_MEANINGS[terms.FUNCTIONS[int(text)]]}"),
                column.answer("table", f"{text}xxxx: {_MEANINGS[TABLE_BY_DIGIT[text]]}"),
            ]
            question = f'What does the {text} in "{column.title}" mean in row {row}?'
            self._regmap.questions.ask("digits", question, answers)
            column.roles = ["function"]

    def _settle_letters(self, column: Column) -> dict[str, str]:
        """The table of each single letter in the column. Letters could mean anything, so it asks."""
        texts = {text.upper() for text in column.texts.values()}
        letters = {letter: table for letter, table in terms.TABLE_LETTERS.items() if letter in texts}
        if "I" in letters and "ir" in map(terms.table_of, texts):  # the input registers have another name
            letters["I"] = "di"
        if letters and not column.is_given:
            meanings = "; ".join(f"{letter} is {_MEANINGS[table]}" for letter, table in letters.items())
            answers = [column.answer("table", meanings)]
            if not any(map(terms.table_of, texts)):
                answers.append(column.answer("type", "they are types, and --type WORD=TYPE will say what each means"))
                answers.append(column.answer("ignore", "they change no value, address or access"))
            self._regmap.questions.ask(column.topic, f'Do the letters in "{column.title}" name tables?', answers)
        return letters
