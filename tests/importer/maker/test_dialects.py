"""A few rows as each program or maker writes them."""

HIGH_FIRST = ("word_order=high-first",)


def test_kepware(points):
    found = points(
        "Tag Name,Address,Data Type,Respect Data Type,Client Access,Scan Rate,Scaling,Raw Low,Raw High,Scaled Low,"
        "Scaled High,Scaled Data Type,Clamp Low,Clamp High,Eng Units,Description,Negate Value\n"
        '"Level","300002",Short,1,RO,100,Linear,4000,20000,0,8,Float,0,0,"m","Tank",0\n'
        '"Draw","300003",Word,1,RO,100,Linear,0,100,0,10,Float,0,0,,,1\n'
        '"Pump","400010.3",Boolean,1,R/W,100,,,,,,,,,,"",\n"Fan","000017",Boolean,1,R/W,100,,,,,,,,,,"",\n',
        base="ref",
    )
    level = {"object": "AI100001", "name": "Level", "description": "Tank", "type": "int16", "units": "meters"}
    assert found["ir:1"] == level | {"scale": 0.0005, "offset": -2}
    assert found["ir:2"]["scale"] == -0.1
    assert found["hr:9.3"] == {"object": "BV1000147", "name": "Pump", "access": "read-write"}
    assert found["coil:16"]["object"] == "BV16"


def test_volttron_reads_what_is_not_writable_from_the_input_tables(points):
    found = points(
        "Volttron Point Name,Units,Units Details,Modbus Register,Writable,Point Address,Default Value,Notes\n"
        "Supply,F,(-)40 to 250,>f,FALSE,10,,\nLimit,%,0.00 to 80.00 (75 default),<H,TRUE,12,75,\n"
        "Fan,On / Off,on/off,BOOL,FALSE,20,,\nEnable,On / Off,on/off,BOOL,TRUE,21,,\n",
        table=(),
    )
    assert list(found) == ["ir:10", "hr:12", "di:20", "coil:21"]
    assert (found["ir:10"]["word_order"], found["ir:10"]["units"]) == ("high-first", "degrees-fahrenheit")
    assert (found["hr:12"]["byte_order"], found["hr:12"]["max"]) == ("low-first", 80)


def test_iobroker(points):
    found = points(
        "_address\tname\tunit\ttype\tlen\tfactor\toffset\tformula\trole\tpoll\twp\tisScale\n"
        "40001\tMaker\t\tstring\t8\t1\t0\t\tstate\ttrue\t\t\n"
        "40009\tCurrent\tA\tuint16be\t1\t1\t0\tx * Math.pow(10, sf['40010'])\tvalue\ttrue\t\t\n"
        "40010\tPower of ten\t\tint16be\t1\t1\t0\t\tstate\ttrue\t\ttrue\n"
        "40011\tTotal\tWh\tuint32sw\t2\t10\t-5\t\tvalue\ttrue\ttrue\t\n40013\tRate\t\tfloatle\t2\t1\t0\t\t\ttrue\t\t\n",
        base="1",
        column=("ignore=wp",),
    )
    assert found["hr:40000"] == {"object": "CSV40000", "name": "Maker", "type": "string", "length": 8}
    assert found["hr:40008"]["scale_address"] == "hr:40009"
    total = {"object": "AI40010", "name": "Total", "type": "uint32", "word_order": "low-first", "units": "watt-hours"}
    assert found["hr:40010"] == total | {"scale": 10, "offset": -5}
    assert (found["hr:40012"]["word_order"], found["hr:40012"]["byte_order"]) == ("low-first", "low-first")


def test_gx_works_comments(points, refusal):
    text = '"Line 2"\n"Device Name"\t"Comment"\n"X010"\t"Door"\n"M10"\t"Auto"\n"D10"\t"Speed"\n"C200"\t"Parts"\n'
    assert "--set type=int16" in refusal(text.encode("utf-16")) and "--base" not in refusal(text)
    found = points(text.encode("utf-16"), "fx3u", base=None, table=(), set=("type=int16",))
    assert {address: (table["object"], table.get("type")) for address, table in found.items()} == {
        "X10": ("BI200010", None),
        "M10": ("BI10", None),
        "D10": ("AI10", "int16"),
        "C200": ("AI300200", "int32"),
    }


def test_delta_symbols_and_comments_with_no_column_names(points):
    symbols = "Class,Identifiers,Address,Type,Initial Value,Comment\nVAR,Flow,%D100,REAL,N/A,Main\nVAR,Run,M5,BOOL,,\n"
    assert points(symbols, "delta-dvp") == {
        "D100": {"object": "AI100", "name": "Flow", "description": "Main", "type": "float32"},
        "M5": {"object": "BI5", "name": "Run"},
    }
    assert points("X0,Start\nY1,Lamp\n", "delta-dvp", base=None)["X0"] == {"object": "BI200000", "name": "Start"}


def test_a_factor_that_divides_with_raw_limits(points):
    found = points(
        "Manager 1.0\nTitle;Info;ID;Unit;Size;Factor;Min;Max;Default;Mode\nAußen;;40004;°C;s16;10;0;0;0;R;\n"
        "Room;;47000;°C;s16;10;50;300;200;R/W;\nStep;;47001;°C;s8;10;-100;100;0;R/W;\n"
        "Free;;47002;;u8;1;0;0;0;R/W;\n".encode("cp1252"),
        column=("divisor=factor",),
    )
    assert (found["hr:40004"]["object"], found["hr:40004"]["scale"]) == ("AI40004", 0.1)
    assert (found["hr:47000"]["min"], found["hr:47000"]["max"]) == (5, 30)
    assert (found["hr:47001.0-7"]["object"], found["hr:47001.0-7"]["write_address"]) == ("AV47001", "hr:47001")
    assert "max" not in found["hr:47002"]


def test_states_in_the_unit_column_and_a_column_that_groups(points):
    found = points(
        "Note: see the manual\nservice name,description,Address,Type,Scalefactor,Range,writable,bus-unit\n"
        "pump,Serial,10,string[4],1,8 characters,no,\npump,Relay,14,uint16,1,0 to 1,yes,0=Open;1=Closed\n"
        "pump,RESERVED,15-19,,,,,\npump,Volts,20,uint16,10,0 to 6553.5,no,V DC\npump,Time,21,uint64,1,,no,s\n",
        column=("divisor=Scalefactor",),
        set=HIGH_FIRST,
    )
    assert [table["object"] for table in found.values()] == ["CSV10", "MSV14", "AI20", "LAV21"]
    assert (found["hr:10"]["length"], found["hr:14"]["states"]) == (4, {"0": "Open", "1": "Closed"})
    assert (found["hr:20"]["name"], found["hr:20"]["scale"], found["hr:20"]["units"]) == ("Volts", 0.1, "volts")


def test_german_with_sections_and_a_row_for_each_word(points):
    found = points(
        "RegisterNr.;Bezeichnung;Einheit;Zugriff;Datentyp;Auflösung\nEingangsregister;;;;;\n"
        "0;Leistung;Watt;R;Signed Integer 32;-\n1;Leistung;Watt;R;Signed Integer 32;-\n"
        "0;Holding Register;;;;\n0;Sollwert;°C;lesen/schreiben;INT16;0,1\n",
        table=(),
        set=HIGH_FIRST,
    )
    assert {address: (table["object"], table.get("scale")) for address, table in found.items()} == {
        "ir:0": ("AI100000", None),
        "hr:0": ("AV0", 0.1),
    }


def test_chinese_and_french(points):
    (table,) = points("序号,寄存器地址,名称,读写,数据类型,单位\n1,0010H,电压,只读,U16,0.1V\n").values()
    assert table == {"object": "AI16", "name": "电压", "type": "uint16", "scale": 0.1, "units": "volts"}
    (table,) = points("Adresse;Désignation;Accès;Type de données;Unité\n7;Débit;L/E;Mot;m3/h\n").values()
    assert (table["object"], table["name"], table["units"]) == ("AV7", "Débit", "cubic-meters-per-hour")


def test_sunspec_names_its_scale_register(points):
    found = points(
        'Start,End,Size,R/W,"Function\ncodes",Name,Type,Scale Factor\n'
        "72,72,1,R,0x03,A,uint16,A_SF\n73,73,1,R,0x03,A_SF,sunssf,\n74,81,8,R,0x03,Md,String16,\n",
        base="1",
    )
    assert (found["hr:71"]["scale_address"], found["hr:73"]["length"]) == ("hr:72", 8)


def test_two_rows_of_column_names_and_states_that_run_on(points):
    found = points("Address,,Name,Format,Remarks\nDec,Hex,,,\n16,10,Mode,word,0: Off\n,,,,4: Cool\n26,1A,Set,word,\n")
    assert found["hr:16"]["states"] == {"0": "Off", "4": "Cool"} and list(found) == ["hr:16", "hr:26"]


def test_volttron_s_ten_thousands(points):
    text = "Register Name,Address,Type,Transform\nIn,1,uint32,mod10k(False)\nOut,3,uint32,mod10k(True)\n"
    found = [(table["type"], table["word_order"]) for table in points(text, set=HIGH_FIRST).values()]
    assert found == [("mod10k", "high-first"), ("mod10k", "low-first")]


def test_sma_s_formats(points):
    text = "ADR (DEC),Description,CNT (WORD),Type,Format\n1,Power,2,S32,FIX0\n3,Case,2,S32,TEMP\n5,Mode,2,U32,ENUM\n"
    assert [table.get("scale") for table in points(text, set=HIGH_FIRST).values()] == [None, 0.1, None]


def test_carel_counts_each_table_from_its_start(points):
    text = "Types,Index,Variable Name,DataType\nCoil,1,On,Bool\nHoldingRegister,1,Set,Word\nInputRegister,1,Air,Word\n"
    assert list(points(text)) == ["coil:1", "hr:1", "ir:1"]


def test_a_drive_s_parameter_list(points):
    found = points(
        "Code;Name;Logic address;CANopen index;Access;Type;Units\n"
        "CW;Command;16#0064 = 100;16#200B/10;R/W;WORD (BitString16);-\n"
        "SP;Speed;16#0065 = 101;16#200B/11;R/WS;INT (Signed16);0.1 Hz\n"
        "ST;State;16#0066 = 102;16#200B/12;R;WORD (Enumeration);-\n"
    )
    assert [(table["object"], table["type"], table.get("scale")) for table in found.values()] == [
        ("AV100", "uint16", None),
        ("AV101", "int16", 0.1),
        ("AI102", "uint16", None),
    ]
