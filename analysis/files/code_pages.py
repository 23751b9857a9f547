"""Guesses the encoding of text that is not valid UTF-8, and declines where a guess is unsafe."""

import codecs
import locale
import re

_OTHER_WINDOWS_PAGES = re.compile(r"cp(874|93[26]|950|125[013-8])")
_NON_ASCII_RUN = re.compile(r"[^\x00-\x7f]+")
_MOST_RARE_SYLLABLES = 0.1
# Icelandic letters and y-diaeresis are left out: those bytes are far more often Turkish, or damage.
_LETTER = "[À-ÏÑ-ÖØ-Üß-ïñ-öø-üŒœŠšŽž]"
_WESTERN = re.compile(
    rf"(?<=[A-Za-z]){_LETTER}{{1,3}}|{_LETTER}{{1,2}}(?=[A-Za-z])|\b[àéèåøØ](?![^\W\d])"
    r"|[äöüßéÄÖÜÉ]"
    r"|[²³¹¼½¾ºª£](?![^\W\d])|[\xa0°µ±×÷·§€©®™‰´•…–—‘’‚“”„«»]|(?<!\w)[¿¡]"
)


def guess_encoding(data: bytes) -> str | None:
    """Korean, Western, UTF-8 with stray bytes, or None. `data` may be only the start of a file."""
    # An editor saves in its PC's code page, and a short name in one page can pass for a name in another.
    may_guess = not _OTHER_WINDOWS_PAGES.fullmatch(locale.getencoding())
    if may_guess and _reads_as_korean(data):
        return "cp949"
    if any(not _breaks_utf8(run) for run in re.findall(rb"[\x80-\xff]{2,}", data)):
        return "utf-8"
    western = decoded(data, "cp1252")
    return "cp1252" if may_guess and western and _WESTERN.sub("", western).isascii() else None


def decoded(data: bytes, codec: str) -> str | None:
    """None if the bytes break the codec. A last character cut in half is allowed after whole ones."""
    decoder = codecs.getincrementaldecoder(codec)()
    try:
        text = decoder.decode(data)
    except UnicodeError:
        return None
    return None if decoder.getstate()[0] and text.isascii() else text


def _breaks_utf8(run: bytes) -> bool:
    return "\ufffd" in run.decode("utf-8", "replace")


def _reads_as_korean(data: bytes) -> bool:
    """Other text often decodes as cp949 too, but then gives rare syllables or ones inside Latin words."""
    text = decoded(data, "cp949") or ""
    everyday = rare = 0
    for run in _NON_ASCII_RUN.finditer(text):
        before = text[max(run.start() - 2, 0) : run.start()]
        in_latin_word = len(run[0]) == 1 and before.isascii() and before.isalpha() and "가" <= run[0] <= "힣"
        for character in run[0]:
            lead, trail = character.encode("cp949")
            if trail >= 0xA1 and 0xA1 <= lead <= 0xC8:  # the symbols and Hangul of KS X 1001
                everyday += not in_latin_word
            else:
                rare += 1
    return rare < _MOST_RARE_SYLLABLES * everyday
