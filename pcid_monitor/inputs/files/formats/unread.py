"""Names the formats that are not read, which would otherwise be taken for damaged text."""

import re

from pcid_monitor.errors import InputError

_UNPACK = "unpack it first"
_CONVERT = "convert it to CSV"
_TEXT_START = rb"(?is)(\xef\xbb\xbf)?\s*"  # In any case, after a byte-order mark and white space.

# The pattern that a file starts with, what the file then is, and the advice. The first match counts.
_SIGNATURES = (
    (_TEXT_START + rb"(<\?xml.*)?<gpx", "GPX", _CONVERT),
    (_TEXT_START + rb"(<\?xml.*)?<kml", "KML", _CONVERT),
    (_TEXT_START + rb"<(!doctype html|html)(?!.*<pre)", "a web page", "check the download, or save its table as CSV"),
    (_TEXT_START + rb"<\?xml", "XML", _CONVERT),
    (rb"%PDF-", "PDF", _CONVERT),
    (rb"(?s)GRIB...[\x01\x02]", "GRIB", "extract the site's series as NetCDF or CSV"),
    (rb"(?s)BUFR...[\x02-\x04]", "BUFR", _CONVERT),
    (rb"SQLite format 3", "an SQLite database", "export the table as CSV"),
    (rb"ARROW1", "Arrow or Feather", "convert it to Parquet"),
    (rb"Obj\x01", "an Avro container", _CONVERT),
    (rb"MATLAB \d\.\d MAT-file", "a MATLAB file", _CONVERT),
    (rb"\x93NUMPY", "a NumPy array", "load it, and call the library"),
    (rb"(?s).{8}\.FIT", "Garmin FIT", _CONVERT),
    (rb'"TOB[123]"', "a Campbell binary table", "convert it to TOA5"),
    (rb"\x0e\x03\x13\x01", "HDF4", "convert it to NetCDF"),
    (rb"\x89PNG|\xff\xd8\xff", "an image", "give the data behind it"),
    (rb"BZh\d1AY", "packed with bzip2", _UNPACK),
    (rb"\xfd7zXZ", "packed with xz", _UNPACK),
    (rb"\x28\xb5\x2f\xfd", "packed with Zstandard", _UNPACK),
    (rb"7z\xbc\xaf|Rar!\x1a|(?s:.{257})ustar[\x00 ]", "a 7z, RAR or tar archive", _UNPACK),
)


def refuse_unread_format(start: bytes) -> None:
    """Raises an InputError with advice if a file's first bytes are those of a format that is not read."""
    for signature, name, advice in _SIGNATURES:
        if re.match(signature, start):
            raise InputError(f"it is {name}, which is not read; {advice}")
