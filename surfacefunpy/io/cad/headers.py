"""What the text of a STEP, IGES or BREP file tells without a CAD library: whether it is whole, and its units."""

import re
from math import isclose

from ..text.decoding import decode

# The length of each unit in millimetres, in the order of IGES's flags. Its flag 3 gives a unit by name.
MILLIMETRES = {"in": 25.4, "mm": 1.0, "": 0.0, "ft": 304.8, "mi": 1609344.0, "m": 1e3, "km": 1e6, "mil": 0.0254}
MILLIMETRES |= {"um": 1e-3, "cm": 10.0, "uin": 2.54e-5, "dm": 100.0, "nm": 1e-6, "yd": 914.4}
_PREFIXES = {"KILO": 1e3, "$": 1.0, "DECI": 0.1, "CENTI": 1e-2, "MILLI": 1e-3, "MICRO": 1e-6, "NANO": 1e-9}
_ENDINGS = {
    "STEP": r"END-ISO-10303-21\s*;",
    "IGES": r"(?m)^S *\d+G *\d+D *\d+P *\d+ *T *\d+",
    "BREP": r"\*\s+[-+ie]\d+ \d+\s*0?\s*\Z",
}
_TAIL = 20_000


def whole_text(kind: str, data: bytes) -> str:
    """The text of a file that has its format's last line. Of any other, OpenCASCADE would read some faces, or hang."""
    text = decode(data)
    if not re.search(_ENDINGS[kind], text[-_TAIL:]):
        raise ValueError(
            f"it lacks the last line of every {kind} file, so it is cut off or not {kind}. Export it again."
        )
    if (
        kind == "IGES"
    ):  # Column 73 names a line's section. A writer may have counted the columns in letters or in bytes.
        lines = [line if len(line.rstrip()) == 80 else line.encode().decode("latin1") for line in text.split("\n")]
        for number, line in enumerate(lines, 1):
            if line.strip() and not re.fullmatch(r".{72}[SGDPT] *\d+\s*", line):
                raise ValueError(f"line {number} does not have the 80 columns of an IGES line. Export it again.")
        text = "\n".join(lines)
    return re.sub(r"[ \t]+\n", "\n", text) if kind != "STEP" else text


def _step_length(text: str, number: str, depth: int = 0) -> float:
    """The millimetres in the unit that is entity #number, or 0 if that is no length."""
    entity = re.search(rf"#{number}\s*=([^;]*)", text)
    body = "".join(entity[1].split()) if entity and depth < 5 else ""
    if metric := re.search(r"SI_UNIT\((?:\*,)?\.?([A-Z$]+)\.?,\.METRE\.", body):
        return 1e3 * _PREFIXES.get(metric[1], 0)
    if named := re.search(r"CONVERSION_BASED_UNIT\('[^']*',#(\d+)", body):
        return _step_length(text, named[1], depth + 1)
    if multiple := re.search(r"LENGTH_MEASURE\((\d+\.?\d*(?:E[-+]?\d+)?)\),#(\d+)", body):
        return float(multiple[1]) * _step_length(text, multiple[2], depth + 1)
    return 0.0


def _iges_flag(text: str) -> int:
    """The 14th field of the global section. Its strings carry their lengths, as in 2HMM, and may hold commas."""
    rest = "".join(line[:72] for line in text[:_TAIL].split("\n") if line[72:73] == "G")
    comma = rest[2] if rest.startswith("1H") else ","
    for _ in range(13):
        string = re.match(r" *(\d+)H", rest)
        rest = rest[string.end() + int(string[1]) if string else 0 :].partition(comma)[2]
    return int(flag[0]) if (flag := re.match(r" *\d+", rest)) else 1


def units(kind: str, text: str) -> str | None:
    """The file's unit of length. A model in several units, or in an unusual one, is given in millimetres."""
    if kind == "IGES":
        return dict(enumerate(list(MILLIMETRES)[:11], 1)).get(_iges_flag(text)) or "mm"
    contexts = re.findall(r"GLOBAL_UNIT_ASSIGNED_CONTEXT\s*\(([^)]*)\)", text) if kind == "STEP" else []
    numbers = sorted({number for context in contexts for number in re.findall(r"#(\d+)", context)})
    if not (lengths := {_step_length(text, number) for number in numbers[:60] + numbers[60:][-60:]} - {0.0}):
        return None
    alike = (name for name, size in MILLIMETRES.items() if all(isclose(size, length) for length in lengths))
    return next(alike, "mm")
