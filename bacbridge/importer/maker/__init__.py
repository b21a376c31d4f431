"""Reads a maker's register map, or another program's export, as [[map]] tables.

No two makers write a register map alike, and a misread one shows a wrong value as good. So the aim is not to
understand every sheet, but never to misunderstand one in silence.

**The course of an import** is in `read.py`.

1. `layout/` finds the headings, gives each column a *role* (address, type, divisor and so on), and makes a *draft* of
   each row that is a point.
2. `steps/` fill in the drafts, one subject at a time: type, address, access, table, size, scale, limits, object.
3. `unused.py` lists the cells that did not reach the finished tables.

**Three rules** hold in every step.

- *Every cell is accounted for.* A cell is unused until a step names the key that it went into (`Draft.use`), and stays
  unused unless the finished table has that key. So a step that forgets a cell, or a key that is later dropped or
  replaced, makes the report longer and never shorter.
- *A cell is read whole or refused.* The parsers in `notation/` match a whole cell. A step refuses a row by raising
  ValueError, and later steps pass that row by.
- *Where the evidence is missing or conflicts, ask.* A question's answers are options of the command. The import goes on
  as if the first were chosen, so that all the questions are asked at once, but no table is printed while one is open.

**Dialects are data.** Headings are in `sheets/headings.py`; words for access, tables and orders in `sheets/terms.py`;
type words in `notation/datatypes.py`; and the habits of particular programs in `dialects.py`. No step tests for a
maker. Add a word or a habit only for a real file that needs it.

It may import what `importer` may, and that folder's `options` and `questions`.
"""
