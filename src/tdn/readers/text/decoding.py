"""From bytes to lines of text."""

import codecs
import re
from collections.abc import Callable, Iterator

from tdn.errors import TdnError
from tdn.readers.options import MAX_LINE

BLOCK = 2**19
TOO_LONG = "\0\n"  # Stands in for a line that is over the limit.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_LINES = re.compile(r"[^\n]*\n")
_CODE_PAGES = ["cp1252", "cp1251", "cp1250", "cp1253", "cp932", "gb18030", "cp949", "big5"]


def _as_windows(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("tdn", _as_windows)  # For a stray legacy byte far down a UTF-8 file.


def detect_encoding(head: bytes, notes: list[str]) -> str:
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    for encoding, zeros in [("utf-16-le", head[1:400:2]), ("utf-16-be", head[:400:2])]:
        if zeros.count(0) > 0.6 * len(zeros):
            return encoding
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        text = head.decode(errors="replace")
        if len(re.findall("[^\0-\x7f\ufffd]", text)) > 2 * text.count("\ufffd"):
            return "utf-8"  # With stray bytes.
        encoding = "cp1252"
        if re.search(
            rb"[\x80-\xff]{3}", head
        ):  # Western text has its accents one or two at a time.
            from charset_normalizer import from_bytes

            words = b" ".join(re.findall(rb"[^,;\t\r\n]*[\x80-\xff][^,;\t\r\n]*", head[:8192]))
            best = from_bytes(words, cp_isolation=_CODE_PAGES).best()
            encoding = best.encoding if best else encoding
        notes.append(
            f"The text is not UTF-8, and was read as {encoding}. If names look wrong, add "
            "--encoding."
        )
        return encoding
    return "utf-8"


def line_blocks(
    read: Callable[[int], bytes], encoding: str | None, notes: list[str]
) -> Iterator[list[str]]:
    """The whole lines of each read, ending in a newline. It never waits while it holds one."""
    data = read(BLOCK)
    while 0 < len(data) < 4 and (more := read(BLOCK)):
        data += more
    decoder = codecs.getincrementaldecoder(encoding or detect_encoding(data, notes))("tdn")
    rest, after_return, skipping = "", False, False
    while True:
        try:
            text = decoder.decode(data, final=not data)
        except UnicodeError as error:
            raise TdnError(f"It is not {encoding} text ({error}). Change --encoding.") from error
        if text:
            text, after_return = text.removeprefix("\n" * after_return), text.endswith("\r")
        text = text.replace("\r\n", "\n").replace("\r", "\n")
        text = re.sub("[\0\ufeff\x1a]", "", text)
        if skipping:
            skipping, text = "\n" not in text, text.partition("\n")[2]
        whole, newline, rest = (rest + text + ("\n" if rest and not data else "")).rpartition("\n")
        lines = [TOO_LONG if len(x) > MAX_LINE else x for x in _LINES.findall(whole + newline)]
        if len(rest) > MAX_LINE:
            lines, rest, skipping = [*lines, TOO_LONG], "", True
        if lines:
            yield lines
        if not data:
            return
        data = read(BLOCK)
