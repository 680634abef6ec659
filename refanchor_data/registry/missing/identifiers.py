"""Finds the identifiers of a trial in the text of a review's table, however they were typed."""

import re
import unicodedata
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from urllib.parse import unquote

_NCT_PREFIX = r"(?:(?<![a-z])|(?=nct\d))nct[\W_]{0,3}(?:(?:no|nr|id|number|nct)[\W_]{0,3})?"
# The letter O is often typed for a leading zero.
_NCT = re.compile(_NCT_PREFIX + r"([o\d]{2}\d{6}|\d(?:[ -]?\d){7})(?!\d)")
_MISTYPED_NCT = re.compile(r"(?<![a-z])(?:nct|ntc|nc|ct)[\W_]{0,3}(\d{5,9})(?!\d)")
_PMID = re.compile(r"(?:pmid|pubmed(?:\.ncbi\.nlm\.nih\.gov|\.gov|\s*id)?)[\W_]{0,3}(\d{1,9})\b")
_DOI = re.compile(r"\b10\.\d{4,9}/[^\s\"|]+")
_NUMBER = re.compile(r"(?<![\w./-])(\d{5,9})(?:\.0)?(?![\w/-]|\.\d)")
_YEAR = r"((?:19|20)\d\d)"
_AUTHOR_YEAR = re.compile(rf"([a-z][a-z' -]+?)(?: et al| (?:and|&) [a-z-]+)?[ ,.(_]*{_YEAR}[a-z]?")
_NOT_REGISTERED = re.compile(r"\b(?:un|not |non-?|never )registered\b")

_REGISTRATION_HEADER = re.compile(r"nct|regist|clinical.?trials|ct.?gov")
_NCT_HEADER = re.compile(r"(?<![a-z])nct|clinical.?trials|ct.?gov")
_PMID_HEADER = re.compile(r"pmid|pubmed")
_YEAR_HEADER = re.compile(r"year(?:.?(?:of.?)?publi\w+)?|(?:pub|publication).?year")
_CODE_HEADER = re.compile(r"sponsor|protocol|regist|eudract|acronym|(?:study|trial).?(?:id|code|n)")
_MOST_WORDS = 4
_SHORTEST_PART = 5


@dataclass
class Identifiers:
    """What a review says about one of its trials.

    `doubtful_nct_ids` are mistyped, or stand in a note while another number identifies the
    trial. `codes` are runs of words that could be a sponsor's id, as `code` gives them.
    """

    nct_ids: set[str] = field(default_factory=set)
    doubtful_nct_ids: set[str] = field(default_factory=set)
    pmids: set[str] = field(default_factory=set)
    dois: set[str] = field(default_factory=set)
    codes: set[str] = field(default_factory=set)
    author: str | None = None
    year: int | None = None
    unregistered: bool = False


def identify(label: str, cells: Iterable[tuple[str, str]]) -> Identifiers:
    """Read a trial's label, and its (column header, text) pairs."""
    label = plain(label)
    found = Identifiers(codes=set(_codes(label)))
    if match := _author_and_year(label):
        found.author, found.year = code(match[1]), int(match[2])
    mentioned: set[str] = set()
    for header, text in [("", label), *((plain(header), plain(text)) for header, text in cells)]:
        identifies = not header or _REGISTRATION_HEADER.search(header)
        (found.nct_ids if identifies else mentioned).update(_nct_ids(header, text))
        found.doubtful_nct_ids.update(_mistyped_nct_ids(text))
        found.pmids.update(_PMID.findall(text))
        found.dois.update(dois(text))
        if _PMID_HEADER.search(header):
            found.pmids.update(_NUMBER.findall(text))
        if _CODE_HEADER.search(header):
            found.codes.update(_codes(text))
        if _YEAR_HEADER.fullmatch(header) and re.fullmatch(_YEAR, text):
            found.year = int(text)
        found.unregistered |= bool(identifies and _NOT_REGISTERED.search(text))
    if not found.nct_ids and len(mentioned) == 1:
        found.nct_ids = mentioned
    found.doubtful_nct_ids = (found.doubtful_nct_ids | mentioned) - found.nct_ids
    return found


def plain(text: str) -> str:
    """Return text in lower case, without accents, invisible marks or typeset dashes."""
    if not text.isascii():
        text = "".join(
            "-" if unicodedata.category(character) == "Pd" else character
            for character in unicodedata.normalize("NFKD", text)
            if unicodedata.category(character) not in ("Mn", "Cf")
        )
    return " ".join(text.lower().split())


def code(text: str) -> str:
    """Return only the letters and digits, so that F1J-MC-HMCR and f1j mc hmcr compare equal."""
    return re.sub(r"[\W_]", "", plain(text))


def is_distinctive(study_code: str) -> bool:
    """Tell a code that can identify a trial from one that many sponsors or reviews could use."""
    digits = sum(character.isdigit() for character in study_code)
    is_common = re.fullmatch(
        rf"[a-z]+{_YEAR}[a-z]?|(?:study|trial|protocol|phase)\d+[a-z]?"
        # A grant of the US National Institutes of Health can fund several trials.
        r"|\d?[a-z][a-z\d]\d[a-z]{2}\d{5,}\w*",
        study_code,
    )
    long_enough = len(study_code) >= (7 if digits == len(study_code) else 6)
    return bool(digits and long_enough and not is_common)


def dois(text: str) -> set[str]:
    """Return the DOIs in a text, in lower case and without the sentence's punctuation."""
    found = set()
    for doi in _DOI.findall(unquote(text.lower())):
        doi = doi.rstrip(".,;]")
        while doi.endswith(")") and doi.count(")") > doi.count("("):
            doi = doi[:-1].rstrip(".,;]")
        found.add(doi)
    return found


def cited_author_and_year(citation: str) -> tuple[str | None, int | None]:
    """Return the first author's surname, as `code` gives it, and the year of a PubMed citation."""
    author = re.match(r"(\D+?) [A-Z]{1,3}(?: Jr| \d\w\w)?[,.;]", citation)
    year = re.search(rf"\. {_YEAR}[ ;.:]", citation)
    return code(author[1]) if author else None, int(year[1]) if year else None


def _author_and_year(label: str) -> re.Match[str] | None:
    match = _AUTHOR_YEAR.match(label)
    # Sponsors' codes hold such numbers too, as in "Study 2004" and "ABC-2004-17".
    if not match or match[1].endswith("-") or match[1] in ("study", "trial", "protocol", "nct"):
        return None
    return None if re.match(r"[-/.]?\d", label[match.end() :]) else match


def _nct_ids(header: str, text: str) -> set[str]:
    digits = [re.sub("[ -]", "", typed).replace("o", "0") for typed in _NCT.findall(text)]
    if not digits and _NCT_HEADER.search(header):
        # A spreadsheet drops the leading zeros of a bare number.
        digits = [number.zfill(8) for number in _NUMBER.findall(text) if len(number) <= 8]
    return {f"NCT{number}" for number in digits}


def _mistyped_nct_ids(text: str) -> set[str]:
    numbers = (typed.lstrip("0").zfill(8) for typed in _MISTYPED_NCT.findall(_NCT.sub("", text)))
    return {f"NCT{number}" for number in numbers if len(number) == 8}


def _codes(text: str) -> Iterator[str]:
    """Words are never split, since 0431-064 and its extension 0431-064-10 are two trials.

    A short code counts only where it stands alone, as in "(316)" or "(Study 316)".
    """
    for phrase in re.split(r"[()\[\],;:]", text):
        words = phrase.split()
        yield code(phrase)
        if words[:1] == ["study"]:
            yield code("".join(words[1:]))
        for start in range(len(words)):
            for end in range(start + 1, min(start + _MOST_WORDS, len(words)) + 1):
                if len(run := code("".join(words[start:end]))) >= _SHORTEST_PART:
                    yield run
