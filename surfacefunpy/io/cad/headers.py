"""What the text of a STEP, IGES or BREP file tells without a CAD library: whether it is whole, and what it holds."""

import re
from typing import NamedTuple

from ..text.decoding import decode
from .step import Step, hide_tessellations, restate_units, trim_spindles

# The length of each unit in millimetres, in the order of IGES's flags. Its flag 3 gives a unit by name.
MILLIMETRES = {"in": 25.4, "mm": 1.0, "": 0.0, "ft": 304.8, "mi": 1609344.0, "m": 1e3, "km": 1e6, "mil": 0.0254}
MILLIMETRES |= {"um": 1e-3, "cm": 10.0, "uin": 2.54e-5, "dm": 100.0, "nm": 1e-6, "yd": 914.4}
_ENDINGS = {
    "STEP": r"END-ISO-10303-21\s*;",
    "IGES": r"(?m)^S *\d+G *\d+D *\d+P *\d+ *T *\d+",
    "BREP": r"\*\s+[-+ie]\d+ \d+\s*0?\s*\Z",
}
_TAIL = 20_000
_MODEL_NAME = re.compile(r".+\.(?:stp|step|p21|stpz)", re.IGNORECASE)


class Model(NamedTuple):
    """A CAD file, in the words that OpenCASCADE is to read."""

    kind: str
    text: str
    unit: str | None = None
    faces: int = 0  # How many it lists, if that is known.
    elsewhere: tuple[str, ...] = ()  # The files that hold parts of it.
    tessellated: bool = False  # Whether it has a body that is made of triangles alone.

    @property
    def millimetres(self) -> float:
        return MILLIMETRES[self.unit or "mm"]


def _whole_text(kind: str, data: bytes) -> str:
    """The text of a file that has its format's last line. Of any other, OpenCASCADE would read some faces, or hang."""
    text = decode(data)
    if not re.search(_ENDINGS[kind], text[-_TAIL:]):
        raise ValueError(
            f"it lacks the last line of every {kind} file, so it is cut off or not {kind}. Export it again."
        )
    if kind == "IGES":
        # Column 73 names a line's section. A writer may have counted the columns in letters or in bytes.
        lines = [line if len(line.rstrip()) == 80 else line.encode().decode("latin1") for line in text.split("\n")]
        for number, line in enumerate(lines, 1):
            if line.strip() and not re.fullmatch(r".{72}[SGDPT] *\d+\s*", line):
                raise ValueError(f"line {number} does not have the 80 columns of an IGES line. Export it again.")
        text = "\n".join(lines)
    return re.sub(r"[ \t]+\n", "\n", text) if kind != "STEP" else text


def _step_model(text: str) -> Model:
    step = Step(text)
    lengths = restate_units(step, [size for size in MILLIMETRES.values() if size])
    if None in lengths and len(lengths) > 1:
        raise ValueError("it has several units of length, and does not give the size of one. Export it again.")
    alike = (name for name, size in MILLIMETRES.items() if lengths == {size})
    trim_spindles(step)
    references = step.of_kind("DOCUMENT_FILE|APPLIED_EXTERNAL_IDENTIFICATION_ASSIGNMENT")
    names = {name for number in references for name in step.strings(number) if _MODEL_NAME.fullmatch(name)}
    faces = len(step.of_kind("ADVANCED_FACE"))
    tessellated = hide_tessellations(step, faces)
    unit = next(alike, "mm" if any(lengths) else None)
    return Model("STEP", str(step), unit, faces, tuple(sorted(names)), tessellated)


def _iges_fields(record: str, comma: str, count: int) -> list[str]:
    """The first fields of a record. Its strings carry their lengths, as in 2HMM, and may hold commas."""
    fields = []
    for _ in range(count):
        start, end = (text.end(), text.end() + int(text[1])) if (text := re.match(r" *(\d+)H", record)) else (0, 0)
        rest, _, following = record[end:].partition(comma)
        fields.append(record[start:end] or rest.strip())
        record = following
    return fields


def _iges_model(text: str) -> Model:
    header = "".join(line[:72] for line in text[:_TAIL].split("\n") if line[72:73] == "G")
    comma = header[2] if header.startswith("1H") else ","
    flag, name = _iges_fields(header, comma, 15)[13:]
    unit = dict(enumerate(list(MILLIMETRES)[:11], 1)).get(int(flag) if flag.isdigit() else 1)
    if flag == "3":
        unit = next((known for known in MILLIMETRES if known == name.lower().replace("inch", "in")), None)
    # Entity 416 refers to another file.
    records = re.findall(rf"(?m)^(?= *416{re.escape(comma)})(.{{64}}).{{8}}P", text)
    names = {found for record in records if (found := _iges_fields(record, comma, 2)[1])[:1].isalpha()}
    return Model("IGES", text, unit or "mm", elsewhere=tuple(sorted(names)))


def inspected(kind: str, data: bytes) -> Model:
    """The model in a file. One in several units, or in an unusual one, is given in millimetres."""
    text = _whole_text(kind, data)
    return _step_model(text) if kind == "STEP" else _iges_model(text) if kind == "IGES" else Model(kind, text)
