"""Invented values in each known layout: 10 and 20 m³/s on 30 and 31 March 2020, and then a gap."""

GRDC = (
    "# Title: GRDC STATION DATA FILE\n# missing values are indicated by -999.000\n# Catchment area (km²): 310.0\n"
    "# Altitude (m ASL): 412.00\n# Data Set Content: MEAN DAILY DISCHARGE (Q)\n# Unit of measure: m³/s\n# DATA\n"
)
FEWS_SERIES = (
    "<series><header><type>instantaneous</type><locationId>{}</locationId><parameterId>{}</parameterId>"
    '<timeStep unit="second" multiplier="86400"/><missVal>-5.0</missVal><units>{}</units></header>\n'
    '<event date="2020-03-30" time="12:00:00" value="10"/><event date="2020-03-31" time="12:00:00" value="20.000"/>\n'
    '<event date="2020-04-01" time="12:00:00" value="-5"/><event date="2020-04-02" time="12:00:00" value="7" flag="6"/>'
    "</series>\n"
)
CFS = ("353.146667", "706.293334")


def fews(*series):
    body = "".join(FEWS_SERIES.format(*one) for one in series)
    return (
        f'<?xml version="1.0" encoding="UTF-8"?>\n<TimeSeries xmlns="http://www.wldelft.nl/fews/PI">{body}</TimeSeries>'
    )


def rows(form, cells=("10", "20", "-999"), dates=("2020-03-30", "2020-03-31", "2020-04-01")):
    return "".join(form.format(date=date, cell=cell) + "\n" for date, cell in zip(dates, cells, strict=True))


PACKED = ("20200330", "20200331", "20200401")
SPACED = ("2020 03 30", "2020 03 31", "2020 04 01")
DSS = ("30MAR2020", "31MAR2020", "01APR2020")

LAYOUTS = {
    "grdc": GRDC + "YYYY-MM-DD;hh:mm; Value\n" + rows("{date};--:--;  {cell}.000"),
    "grdc with calculated values": GRDC
    + "YYYY-MM-DD;hh:mm; Original; Calculated; Flag\n"
    + rows("{date};--:--;{cell}", ("10.000;11.000;100", "-999.000;20.000;100", "-999.000;9.000;40")),
    "camels": rows("01010199 {date}  {cell}", ("353.15 A", "706.29 A:e", "-999.00 M"), SPACED),
    "camels-gb": "date,precipitation,discharge_spec,discharge_vol\n"
    + rows("{date},1.5,0.3,{cell}", ("10", "20", "NaN")),
    "cdec": "STATION_ID,DURATION,SENSOR_NUMBER,SENSOR_TYPE,DATE TIME,OBS DATE,VALUE,DATA_FLAG,UNITS\n"
    + rows("XYZ,D,76,INFLOW,{date} 0000,{date} 2300,{cell}, ,CFS", (*CFS, "---"), PACKED)
    + rows("XYZ,D,6,RES ELE,{date} 0000,{date} 2300,{cell}, ,FEET", dates=PACKED)
    + rows("XYZ,D,15,STORAGE,{date} 0000,{date} 2300,{cell}, ,AF", dates=PACKED),
    "dss dates": "Date  Flow (cms)\n" + rows("{date} 2400  {cell}", dates=DSS),
    "dss columns": "A,,UPPER\nB,,DAM\nC,,FLOW-IN\nE,,1DAY\nF,,OBS\nUnits,,CFS\nType,,PER-AVER\n"
    + rows("1,{date},{cell}", (*CFS, "-901"), DSS),
    "dss tabulation": "Ordinate\tDate / Time\tDAM FLOW OBS\nUnits\t\tCMS\nType\t\tPER-AVER\n"
    + rows("1\t{date}, 24:00\t{cell}", ("10", "20", ""), ("30 Mar 20", "31 Mar 20", "01 Apr 20")),
    "dss listing": "/UPPER/DAM/FLOW/01JAN2020/1DAY/OBS/\nRTS  Ver: 1\nStart: 30MAR2020 at 2400 hours\n"
    + "Units: CMS    Type: PER-AVER\n"
    + rows("{date}, 2400;  {cell}", ("10.", "20.", "-901."), DSS)
    + "END DATA\n",
    "ehyd": "Messstelle: ;Musterbach\nPegelnullpunkt:\n gültig seit: ;Höhe [m ü.A.]:\n 01.01.1976 ;500,10\n"
    + "Exportzeitreihe: ;Abfluss,I,Mit,T,1\nEinheit: ;[m³/s]\nWerte:\n"
    + rows("{date} 00:00:00 ;  {cell}", ("10,00", "20,00", "Lücke"), ("30.03.2020", "31.03.2020", "01.04.2020")),
    "fews": fews(("DAM", "Q.obs", "m3/s"), ("HILL", "P.obs", "mm"), ("DAM", "H.obs", "m")),
    "zrxp": "#SANR77|*|CNAMEQ|*|\n#CUNITm³/s|*|RINVAL-5|*|LAYOUT(timestamp,value,status)|*|\n"
    + rows("{date}000000 {cell} 200", ("10", "20", "-5.0"), PACKED),
    "mopex": rows(
        "{date}    1.0000    0.5000{cell}    9.0000   -1.0000",
        ("    8.6400", "   17.2800", "  -99.0000"),
        ("2020 330", "2020 331", "2020 4 1"),
    ),
    "no header": "# Daily flow in m3/s\n" + rows("{date},{cell}"),
    "no header, with spaces and parts": "Mean daily discharge (m3/s) of the upper gauge\n"
    + rows("4071 {date} {cell} A", dates=SPACED),
    "no header, with a station and a time": "Caudal (m3/s)\n" + rows("A23;{date};09:00;{cell}"),
    "a footer": "date,flow\n" + rows("{date},{cell}") + "\n1991-2020,15\nChange since then,-3\nFlows are in m3/s\n",
    "a column of units": "date;value;unit\n" + rows("{date};{cell};m3/s"),
    "a row of units": "date;flow\nYYYY-MM-DD;m3/s\n" + rows("{date};{cell}") + "Long-term average;15\n",
    "usgs": "datetime,site_no,00060,00060_cd\n" + rows("{date},01010199,{cell},A", (*CFS, "")),
    "a column of variables": "date;variable;value;unit\n"
    + rows("{date};discharge;{cell};m3/s")
    + rows("{date};water temperature;{cell};°C"),
}
