"""Tables with named columns, in any format. A file's content says which, not its name."""

from xiveto.errors import InputError
from xiveto.io.sheets.archives import read_archive
from xiveto.io.sheets.base import MAX_HEAD, MAX_ROWS, Cells, Sheet, Vocabulary, too_long
from xiveto.io.sheets.delimited import read_delimited
from xiveto.io.sheets.workbooks import read_workbook
from xiveto.io.text import read_bytes

__all__ = ["Cells", "Sheet", "Vocabulary", "read_sheet"]

_MAX_BYTES = 2**28


def read_sheet(path: str, vocabulary: Vocabulary) -> Sheet:
    """Read a table."""
    content = read_bytes(path, _MAX_BYTES + 1)
    if len(content) > _MAX_BYTES:
        raise InputError(f"{path}: is over the limit of {_MAX_BYTES >> 20} MiB; select some rows or columns")
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return read_workbook(path, content, vocabulary)
    if not (sheet := read_archive(path, content, vocabulary)):
        # Twice, as some programs leave a blank line after each row.
        if max(map(content.count, (b"\n", b"\r"))) > 2 * MAX_ROWS + MAX_HEAD:
            raise too_long(path)
        sheet = read_delimited(path, vocabulary)
    return sheet
