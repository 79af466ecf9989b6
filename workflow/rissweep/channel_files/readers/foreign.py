"""Files that are not read: what each is, and how to make one that is."""

import codecs
import re
import struct
from collections.abc import Collection

from rissweep.common.errors import InputError

_SAVE = "Save the arrays with save('-v7', ...) in MATLAB or Octave, or with numpy.savez."
_NO_PICKLES = "It is not opened, since unpickling can run code. If you trust it,"
_PYTORCH = (
    f"this is a PyTorch archive. {_NO_PICKLES} save each tensor as NumPy's: "
    "numpy.save('G.npy', torch.load({name!r}).numpy(force=True))."
)
_SAVE_AGAIN = "Save it again, in {program}: load({name}); save('-v7', 'channels.mat')"
_NUMBER = r"[-+]?\.?\d"


def foreign_file(name: str, start: bytes) -> InputError:
    """`start` is the file's first bytes."""
    return InputError(_diagnosis(name, start))


def foreign_archive(name: str, members: Collection[str]) -> InputError:
    if any(member.endswith("/data.pkl") for member in members):
        return InputError(_PYTORCH.format(name=name))
    if "[Content_Types].xml" in members:
        return InputError("this is a spreadsheet. Read its numbers with readmatrix or pandas. " + _SAVE)
    return InputError("this zip archive holds no NumPy arrays. Unpack it, and name the files that it holds.")


def _diagnosis(name: str, start: bytes) -> str:
    quoted = "'" + name.replace("'", "''") + "'"
    in_octave = _SAVE_AGAIN.format(program="Octave", name=quoted)
    if not start:
        return f"this is an empty file. {_SAVE}"
    if start.startswith(b"Octave-1-"):
        return f"this is Octave's own binary format. {in_octave}"
    if start.startswith(b"\x1f\x8b"):
        return "this is packed with gzip. Unpack it, as with `gzip -dc < FILE > channels.mat`."
    if start.startswith(b"\x80\x02\x8a\nl\xfc\x9cF"):
        return _PYTORCH.format(name=name)
    if re.match(rb"\x80[\x02-\x05]", start):
        return (
            f"this is a Python pickle. {_NO_PICKLES} load it yourself, and save its arrays with numpy.savez."
        )
    if _is_mat4(start):
        return f"this is a MAT v4 file. {_SAVE_AGAIN.format(program='MATLAB or Octave', name=quoted)}"
    text = _text(start)
    if text.startswith("version https://git-lfs"):
        return "this is a Git LFS pointer, not the data. Run `git lfs pull`."
    if text.startswith("# Created by Octave") or re.search(r"^# name: .*\s+# type: ", text, re.MULTILINE):
        return f"this is Octave's text format, which its save writes by default. {in_octave}"
    if re.match(r"\s*<(!doctype html|html)", text, re.IGNORECASE):
        return "this is a web page, not the data. Download the raw file."
    if len(re.findall(_NUMBER, text)) > 2:
        return (
            "this is a table of numbers in text, which holds no named arrays. If it is a ray tracer's list of "
            "paths, first sum each link's paths: gain × exp(j phase) × the steering vectors of your two arrays. "
            "If it holds a link itself, read it with numpy.loadtxt. Then save the links with numpy.savez."
        )
    return f"this is not a MAT (v5 to v7.3), NumPy or HDF5 file. {_SAVE}"


def _is_mat4(start: bytes) -> bool:
    """It has no signature, but begins with a type, two sizes, a flag and the length of a name."""
    if len(start) < 22:
        return False
    headers = (struct.unpack(f"{order}5I", start[:20]) for order in "<>")
    return any(kind <= 1052 and imaginary <= 1 and 1 < name <= 64 for kind, _, _, imaginary, name in headers)


def _text(start: bytes) -> str:
    """Empty for bytes that are not text."""
    is_wide = start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = start.decode("utf-16" if is_wide else "utf-8-sig", errors="replace")
    return "" if re.search(r"[\x00-\x08]", text) else text
