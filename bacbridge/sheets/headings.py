"""What makers and other programs call their columns. A role is a key of [[map]], or a thing that leads to one."""

import re
import unicodedata
from functools import lru_cache

from bacbridge.sheets.rows import heading

# Each role's headings, without capitals, accents, spaces or punctuation.
_HEADINGS = {
    "address": """address addr adr adresse adress adres indirizzo direccion endereco osoite адрес регистр register reg
        registre registro registers rejestr registr startregister startaddress startadresse start pointaddress pdu
        startreg devicename softelement hex dec dez decimal hexadecimal dezimal 地址 寄存器 寄存器地址 位址 アドレス
        デバイス名 软元件 软元件名 装置 裝置 裝置名稱 装置名称 operand modbusid modreg modaddr modicon""",
    # An address only where no other column is one.
    "number": "id no nr num number index idx item n pos device parameter param code variableid 序号 编号",
    "name": """name tag tagname pointname volttronpointname title titel label variable variablename signal signalname
        registername parametername symbol ident identifier identifiers labelname
        bezeichnung benennung datenpunkt nom nome nombre naam namn navn nimi nazwa nazev libelle
        datapoint point measurement shortname fieldname field
        имя название наименование параметр 名称 名稱 参数名称 信号名称 变量名 名前""",
    "description": """description desc descr beschreibung descrizione descripcion descricao designation omschrijving
        beschrijving beskrivning beskrivelse kuvaus opis popis info comment kommentar commentaire meaning bedeutung
        content contents inhalt definition описание 描述 说明 說明 注释 註解 コメント""",
    "remarks": """remarks remark notes note comments details explanation bemerkung bemerkungen hinweis hinweise
        anmerkung erlauterung remarque remarques notas observaciones opmerking uwagi примечание 备注 備註 備考""",
    "type": """type datatype dataformat format valuetype vartype variabletype typ datentyp datenformat tipo tipodato
        tipodedato tipodedatos formato typededonnees typededonnee datatyp typdanych encoding representation тип
        типданных формат 类型 数据类型 資料型態 資料類型 データ型""",
    "size": """size len length count words wordcount quantity qty nregs regs registercount numberofregisters
        numberofreg noofregisters noofregs numregisters width bytes lange laenge grosse groesse anzahl anzahlregister
        wordscount cnt
        taille longueur lunghezza longitud tamano lengte размер длина 长度 長度 数量 字节数 寄存器个数""",
    "sign": "sign signed hassign issigned vorzeichen signe segno signo",
    "table": """table registertype regtype modtype modbustype objecttype area memoryarea bank registertyp registerart
        inputtype tabelle tiporegistro tipoderegistro typederegistre типрегистра 寄存器类型""",
    "function": """fc functioncode functioncodes function func funccode modbusfunction readfunction funktionscode
        funktion fonction codefonction funzione funcion функция 功能码 功能碼""",
    "access": """access rw rorw readwrite accesstype accessmode clientaccess permission permissions rights zugriff
        zugriffsart lesenschreiben acces accesso acceso acesso toegang dostep доступ 读写 讀寫 读写属性 权限 属性""",
    "writable": "writable writeable write canwrite settable editable schreibbar schreiben beschreibbar ecriture w 可写",
    "read_only": "readonly ro nurlesen lectureseule 只读",
    "readable": "readable read lesbar lesen lecture r",
    "word_order": "wordorder wortreihenfolge wordendianness",
    "order": "byteorder endian endianness endianess bytereihenfolge ordre 字节序 字节顺序",
    "word_swap": "wordswap swapwords swapword wordswapped mixedendian",
    "byte_swap": "byteswap swapbytes swapbyte byteswapped",
    # Makers use each of these words both for a multiplier and for a divisor.
    "factor": """scale scaling scalefactor scalingfactor factor sf gain multiplier mult multiplicator coefficient coef
        coeff ratio weight faktor skalierung multiplikator facteur echelle fattore scala moltiplicatore escala fator
        multiplicador schaal skala mnoznik множитель коэффициент 系数 倍率 增益 比例 缩放""",
    "resolution": "resolution res auflosung aufloesung risoluzione resolucion resolutie 分辨率",
    "divisor": "divisor divider divideby divisionfactor teiler diviseur divisore делитель",
    "decimals": "decimals decimalplaces decimalpoint nachkommastellen dezimalstellen decimali decimales 小数位",
    "formula": "formula transform conversion expression equation formel umrechnung formule формула 公式",
    "offset": "offset bias versatz смещение 偏移 偏移量",
    "units": """units engunits engineeringunits engineeringunit uom unitofmeasure unitofmeasurement einheit einheiten
        unite unites unita um udm unidad unidades unidade eenheid enhet enhed yksikko jednostka jednotka едизм единица
        единицы 单位 單位 単位""",
    "min": "min minvalue minimumvalue lowlimit lowerlimit minwert minimo untergrenze мин 最小值 下限",
    "max": "max maxvalue maximumvalue highlimit upperlimit maxwert massimo maximo obergrenze макс 最大值 上限",
    "range": """range valuerange settingrange limits minmax unitsdetails bereich wertebereich einstellbereich plage
        rango intervallo bereik диапазон 范围 範圍 取值范围""",
    "states": "states values enum enumeration options possiblevalues valuemap werte zustande valeurs valori valores",
    "invalid": "invalid invalidvalue nan nanvalue notimplemented errorvalue",
    "bit": "bit bits bitno bitnr bitnumber bitposition bitpos bitindex bitoffset startbit startbitnr бит 位",
    "station": "station slave slaveid slaveaddress unitid deviceid nodeid node slaveadresse 站号 从站地址",
    "poll": "poll",
    "raw_low": "rawlow rawmin rawzero",
    "raw_high": "rawhigh rawmax rawfull",
    "scaled_low": "scaledlow scaledmin engzero",
    "scaled_high": "scaledhigh scaledmax engfull",
    "negate": "negate negatevalue",
    "clamp": "clamplow clamphigh",
    "writing": "wp cw",  # ioBroker: write a pulse; write cyclically
    "ignore": """default defaultvalue initialvalue factorysetting factorydefault werkseinstellung standardwert
        defaut group category section gruppe kategorie groupe gruppo grupo room role class status version firmware
        since example menu scanrate pollrate scaninterval interval respectdatatype scaleddatatype isscale
        referencepointname mandatory persistent static icon deviceclass stateclass 默认值 出厂值""",
}
# For longer headings, the first pattern that is found in them.
_FRAGMENTS = {
    "ignore": r"^(canopen|interbus|devicenet)|"  # addresses on other buses
    r"^default|^factory|deprecated|^end(addr|reg|$)|^(addr|address|register)end$",
    "station": r"slave|^unitid|station(no|nr|num|id|addr)",
    "function": r"func\w*code|funktionscode|^fc(read|write)|^(read|write)(fc|func)",
    "order": r"endian|byteorder|swap",
    "divisor": r"divis|divid|teiler",
    "factor": r"exponent|(?<!power)(?<!leistungs)fa[ck]tor|scal(e|ing)|skalier|multipli",
    "formula": r"formula|transform$|conversion",
    "table": r"(register|reg)typ",
    "type": r"dat(a|en)(typ|format)",
    "size": r"(number|no|num|nb|anzahl)(of|de)?(reg|word|byte)|length$|^(data|reg|register)size|^size",
    "access": r"readwrite|^access|^rw",
    "writable": r"writ(e?able)",
    "offset": r"offset",
    "description": r"descri|defin[ai]tion|beschreib|meaning|designation",
    "name": r"name$",
    "address": r"add?ress|addr|indirizzo|direccion|адрес|地址|^(modbus|mb|holding|input)?reg(ist(er|re|ro))?"
    r"(no|nr|num|number|nummer|id|index|hex|dec|dez)?$",
    "units": r"units?$|einheit",
    "remarks": r"remark|comment|notes?$",
    "range": r"range|bereich",
}
# Roles that may change a point's value, its address or its access, even beside our own columns.
_SIGNIFICANT = """type size sign table function access writable read_only word_order order word_swap byte_swap factor
    divisor resolution decimals formula offset invalid bit station raw_low raw_high scaled_low scaled_high negate"""
SIGNIFICANT_ROLES = frozenset(_SIGNIFICANT.split())
# Headings of those roles that are also everyday words on a schedule of plant.
EVERYDAY_HEADINGS = re.compile(
    "area|bank|function|fonction|funktion|station|node|format|quantity|qty|size|width|weight|sign|table"
)
_LONGEST_HEADING = 45  # anything longer is a sentence


def plain(text: str) -> str:
    """In lower case and without accents, for looking up in a vocabulary."""
    letters = unicodedata.normalize("NFKD", text.casefold())
    return unicodedata.normalize("NFC", re.sub("[\u0300-\u036f]", "", letters))


_ROLES = {plain(name): role for role, names in _HEADINGS.items() for name in names.split()}


@lru_cache(4096)
def role_of(title: str) -> str | None:
    """What a column with this heading usually holds."""
    title = plain(title[:200])
    whole = heading(title)
    before_brackets = heading(re.sub(r"[(\[].*", "", title, flags=re.S))
    role = _ROLES.get(whole) or _ROLES.get(before_brackets)
    if role == "factor" and re.search(_FRAGMENTS["divisor"], whole):  # as in "Scale (divide)"
        return "divisor"
    if role:
        return role
    name = before_brackets or whole
    if len(name) >= _LONGEST_HEADING:
        return None
    return next((role for role, pattern in _FRAGMENTS.items() if re.search(pattern, name)), None)
