"""What a person should know of an answer, in words."""

from collections.abc import Sequence

from omnitui.engine.results import Coverage, Filters

_BY_WORDS = "This answer is by names and words alone, as"
NOT_DOWNLOADED = f"{_BY_WORDS} the model is not downloaded. `omnitui index` gets it."
OUTDATED = "Typos and parts of words are not matched in all files until `omnitui index` has run."
PREPARING = "Search is still being prepared, so words match only as they are typed."


def without_model(error: Exception | None) -> str:
    cause = f"cannot be used. {error}" if error else "is still loading."
    return f"{_BY_WORDS} the model {cause}"


def incomplete(coverage: Coverage, lack_of_model: str) -> list[str]:
    if coverage.complete or (lack_of_model and coverage.words == 1):
        return [lack_of_model]
    return [lack_of_model, f"Not every file is understood yet: {coverage}."]


def respelled(spellings: Sequence[tuple[str, str]]) -> str:
    pairs = ", ".join(f'"{meant}" for "{typed}"' for typed, meant in spellings)
    return f"Also matching {pairs}." if pairs else ""


def none_created(*filters: Filters) -> str:
    """For an answer with no hits."""
    if all((each.created_after, each.created_before) == (None, None) for each in filters):
        return ""
    return "created: leaves out files with no date in their content. date: goes by the last change."


def absent(phrases: Sequence[str], *, is_sure: bool) -> str:
    quoted = " and ".join(f'"{each}"' for each in phrases)
    what = f"the phrase{'s' * (len(phrases) > 1)} {quoted}"
    if is_sure:
        return f"No file has {what}."
    return f"None of the likeliest files has {what}. Use has: to look in all."
