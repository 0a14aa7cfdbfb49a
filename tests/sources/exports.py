"""A known truth, written as an export in a random combination of forms, with the keys that describe it."""

import io
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, time, timedelta
from zoneinfo import ZoneInfo

import xlsxwriter

TAGS = ("FT-101", "FT-102", "FT-301")
HOUR = timedelta(hours=1)
PER_TONNE = {"t": 1, "kg": 1000, "1000 kg": 1, "kt": 0.001, "MT": 1}


@dataclass
class Export:
    truth: dict
    forms: dict
    rows: list = field(default_factory=list)
    source: dict = field(default_factory=dict)
    meter: dict = field(default_factory=dict)
    day: dict = field(default_factory=dict)
    causes: dict = field(default_factory=dict)  # for each key that may be left out, a pattern for the message then

    def content(self):
        if self.forms["file"] == "xlsx":
            buffer = io.BytesIO()
            with xlsxwriter.Workbook(buffer, {"in_memory": True, "default_date_format": "yyyy-mm-dd hh:mm"}) as book:
                sheet = book.add_worksheet()
                for number, row in enumerate(self.rows):
                    sheet.write_row(number, 0, row)
            return buffer.getvalue()

        def text(cell):
            written = f"{cell:.7f}" if isinstance(cell, float) else str(cell)
            return written.replace(".", ",") if isinstance(cell, float) and self.forms["file"] == ";" else written

        return "\n".join(self.forms["file"].join(map(text, row)) for row in self.rows)


def readings(rng):
    """Three days of hourly flow, perhaps over a change of the clocks, with a part of a day before and after."""
    forms = {
        "reads": rng.choice(["daily", "total", "total", "rate", "counter", "resetting"]),
        "stamp": rng.choice(["local", "offset", "utc", "epoch", "format", "two columns", "24:00", "hour"]),
        "closing": rng.random() < 0.5,
        "jitter": rng.choice([0, 0, 3, -2, None]),
        "long": rng.random() < 0.5,
        "unit": rng.choice(list(PER_TONNE)),
        "unit in": rng.choice(["brackets", "bare", "column", "title"]),
        "mapped": rng.random() < 0.5,
        "extra": rng.choice([None, None, "place", "direction", "status", "code", "remark"]),
        "reversed": rng.random() < 0.2,
        "file": rng.choice([",", ";", "\t", "xlsx"]),
    }
    counts = forms["reads"] in ("counter", "resetting")
    if forms["stamp"] == "hour":
        forms |= {"reads": "total" if forms["reads"] != "rate" else "rate", "closing": False}
        counts = False
    if forms["stamp"] in ("hour", "24:00"):
        forms["jitter"] = 0
    forms["closing"] = (forms["closing"] or forms["stamp"] == "24:00") and not counts
    if counts and forms["extra"] == "place":
        forms["extra"] = None
    zone, starts = ZoneInfo(rng.choice(["UTC", "Europe/Oslo", "America/Chicago"])), rng.choice([0, 6])
    first = rng.choice([date(2025, 3, 28), date(2025, 10, 24), date(2025, 6, 14), date(2025, 10, 31)])
    marks = [datetime.combine(first + timedelta(days=n), time(starts), zone).astimezone(UTC) for n in range(4)]
    export = Export({}, forms, day={"starts": f"{starts:02}:00", "timezone": str(zone)})

    before, after = (0, 0) if forms["reads"] == "daily" else (rng.choice([0, 1, 9]), rng.choice([0, 1, 22]))
    before *= forms["reads"] != "resetting"
    hours = [marks[0] + n * HOUR for n in range(-before, (marks[-1] - marks[0]) // HOUR + after)]
    series = {}
    for tag in TAGS:
        flows = {hour: rng.randrange(800, 1600) / 8 for hour in hours}
        totals = [sum(flow for hour, flow in flows.items() if marks[n] <= hour < marks[n + 1]) for n in range(3)]
        export.truth |= {(first + timedelta(days=n), tag): total for n, total in enumerate(totals)}
        if forms["reads"] == "daily":
            series[tag] = {marks[n + forms["closing"]]: total for n, total in enumerate(totals)}
        elif counts:
            level = 0.0 if forms["reads"] == "resetting" else 50000.0
            series[tag] = {hours[0]: level}
            for hour, flow in flows.items():
                level = flow + (0 if forms["reads"] == "resetting" and hour in marks else level)
                series[tag][hour + HOUR] = level
        else:
            series[tag] = {hour + forms["closing"] * HOUR: flow for hour, flow in flows.items()}
    if counts:
        export.meter = {"reads": "counter"} | ({"resets": "daily"} if forms["reads"] == "resetting" else {})
        export.causes["resets"] = "reset"
    elif forms["reads"] == "rate":
        export.meter = {"reads": "rate", "unit": "t/h"}
    if forms["reversed"]:
        export.meter["sign"] = "reversed"
    if forms["closing"]:
        export.source["stamps"] = "end"
    _write(export, series, rng, zone, marks)
    return export


def _stamps(export, rng, zone, marks):
    """The headers of the columns that date a row, and a function that fills them."""
    forms, source = export.forms, export.source

    def local(at):
        seconds = rng.choice([-4, 0, 2, 5]) if forms["jitter"] is None else forms["jitter"]
        return (at + timedelta(seconds=seconds)).astimezone(zone)

    def with_24(at):
        wall = local(at)
        return f"{wall - timedelta(days=1):%Y-%m-%d} 24:00" if wall.hour == 0 else f"{wall:%Y-%m-%d %H:%M}"

    def numbered(at):
        day = sum(at >= mark for mark in marks) - 1
        start = marks[day] if day >= 0 else marks[0] - 24 * HOUR
        return [str(start.astimezone(zone).date()), (at - start) // HOUR + 1]

    match forms["stamp"]:
        case "local":
            return [rng.choice(["Timestamp", "time"])], lambda at: [local(at).replace(tzinfo=None)]
        case "offset":
            return ["time"], lambda at: [local(at).isoformat()]
        case "utc":
            source["columns"] = {"time": (header := rng.choice(["Zeit (UTC)", "ts_utc", "TimeUTC"]))}
            return [header], lambda at: [local(at).astimezone(UTC).replace(tzinfo=None)]
        case "epoch":
            scale = rng.choice([1, 1000])
            return ["time"], lambda at: [int(local(at).timestamp()) * scale]
        case "format":
            source["time_format"], export.causes["time_format"] = "%d.%m.%Y %H.%M.%S", "time_format"
            return ["time"], lambda at: [f"{local(at):%d.%m.%Y %H.%M.%S}"]
        case "two columns":
            source |= {"columns": {"day": "Dato", "time": "Tid"}, "dated_by": "calendar"}
            export.causes["dated_by"] = "calendar date or the production day"
            return ["Dato", "Tid"], lambda at: local(at).strftime("%Y-%m-%d %H:%M:%S").split()
        case "24:00":
            return [rng.choice(["Date", "time"])], lambda at: [with_24(at)]
    source["columns"], export.causes["hour"] = {"hour": "Hour"}, "'Hour'"
    return ["Gas Day", "Hour"], numbered


def _write(export, series, rng, zone, marks):
    forms, source, causes = export.forms, export.source, export.causes
    header, stamp = _stamps(export, rng, zone, marks)
    unit = forms["unit"] + "/h" * (forms["reads"] == "rate")
    scale = PER_TONNE[forms["unit"]] * (-1 if forms["reversed"] else 1)
    if forms["unit"] == "MT":
        source["units"], causes["units"] = {unit.replace("MT", "t"): unit}, "'MT"
    suffix = {"brackets": rng.choice([f" ({unit})", f" [{unit}]"]), "bare": f" {unit}"}.get(forms["unit in"], "")
    names = {tag: f"Meter run {number}x" if forms["mapped"] else tag for number, tag in enumerate(TAGS)}
    if forms["long"]:
        header += ["tag", ("Quantity" if forms["mapped"] else "value") + suffix]
        source["columns"] = source.get("columns", {}) | ({"value": header[-1]} if forms["mapped"] else {})
    else:
        header += [name + suffix for name in names.values()]
    if forms["mapped"]:
        source["tags"] = {tag: name + suffix * (not forms["long"]) for tag, name in names.items()}
    stated = []
    if forms["unit in"] == "column":
        header, stated = [*header, "Einheit"], [unit]
        source["columns"], causes["unit"] = source.get("columns", {}) | {"unit": "Einheit"}, "'Einheit'"
    elif forms["unit in"] == "title":
        export.rows.append([f"All values in {unit}"])
        source["unit"], causes["unit"] = unit, "above the header"

    # What each value is written as: its shares, each with what the extra column then has.
    shares = {
        None: [(1, [])],
        "place": [(0.5, ["East"]), (0.5, ["West"])],
        "direction": [(1, ["entry"]), (0.25, ["exit"])],
        "status": [(1, ["Good"])],
        "code": [(1, ["0"])],
        "remark": [(1, ["as read"])],
    }[forms["extra"]]
    header += {"status": ["DataQuality"], "code": ["OPCQuality"], None: []}.get(forms["extra"], [forms["extra"]])
    if forms["extra"] == "place":
        source["sum"], causes["sum"] = ["place"], "'place'"
    elif forms["extra"] == "direction":
        source["select"], causes["select"] = {"direction": "entry"}, "'direction'"
    elif forms["extra"] == "code":
        source |= {"statuses": {"good": [0]}, "columns": source.get("columns", {}) | {"status": "OPCQuality"}}
        causes["status"] = "OPCQuality"
    body = []
    for at in series[TAGS[0]]:
        when = stamp(at)
        for share, extra in shares:
            figures = {tag: series[tag][at] * share * scale for tag in TAGS}
            values = [[names[tag], figures[tag]] for tag in TAGS] if forms["long"] else [list(figures.values())]
            body += [[*when, *some, *stated, *extra] for some in values]
    export.rows += [header, *rng.sample(body, len(body))]


GAS = {"N2": 1.25, "C1": 85.5, "C3": 9.125, "iC4": 1.5, "nC4": 2.625}
NAMES = {"N2": "Nitrogen", "C1": "Methane", "C3": "Propane", "iC4": "i-Butane", "nC4": "n-Butane"}


def analyses(rng):
    """One analysis by mole, for an asset whose C4 is both butanes. Its header may claim that it is by mass."""
    forms = {
        "layout": rng.choice(["wide", "long", "tags", "wide tags", "report", "by analyser"]),
        "name": rng.choice(["{short}", "{long}", "{long} ({short})"]),
        "unit": rng.choice(["", "mol%", "vol%", "ppmv", "mole fraction", "wt%"]),
        "tagged": rng.random() < 0.5,
        "file": rng.choice([",", ";", "xlsx"]),
    }
    export = Export({"N2": 1.25, "C1": 85.5, "C3": 9.125, "C4": 4.125}, forms, source={"lump": {"C4": ["iC4", "nC4"]}})
    export.causes["lump"] = "[Bb]utane|[in]C4"
    scale, note = (
        {"ppmv": 1e4, "mole fraction": 0.01}.get(forms["unit"], 1),
        f" [{forms['unit']}]" * bool(forms["unit"]),
    )
    gas = {forms["name"].format(short=short, long=NAMES[short]): value * scale for short, value in GAS.items()}
    day, tag = "2024-03-15", [("tag", "GC-101")] * forms["tagged"]
    heads, cells = ["Date", *(one for one, _ in tag)], [day, *(one for _, one in tag)]
    if not forms["tagged"] and forms["layout"] in ("wide", "long", "report"):
        export.source["tag"], export.causes["tag"] = "GC-101", "`tag: GC-101`"
    match forms["layout"]:
        case "wide":
            export.rows = [[*heads, *(name + note for name in gas), "SG"], [*cells, *gas.values(), 0.68]]
        case "long":
            export.source["columns"] = {"value": f"Result{note}"}
            export.rows = [[*heads, "Component", f"Result{note}"], *([*cells, *pair] for pair in gas.items())]
        case "tags":
            stamps = (f"{day} 09:15:{second:02}" for second in range(0, 60, 3))
            export.rows = [["time", "tag", f"value{note}"], *([next(stamps), f"GC-101.{k}", v] for k, v in gas.items())]
        case "wide tags":
            export.source["tags"] = {"GC-101": "AT7_{component}.PV"}
            export.rows = [["time", *(f"AT7_{name}.PV{note}" for name in gas)], [f"{day} 09:15", *gas.values()]]
        case "by analyser":
            export.rows = [["Date", "Component", f"GC-101{note}"], *([day, *pair] for pair in gas.items())]
        case "report":
            export.rows = [["Gas analysis"], *map(list, zip(heads, cells, strict=True)), [""]]
            export.rows += [["Component", forms["unit"] or "Result"], *map(list, gas.items()), ["Total", 100.0 * scale]]
    return export
