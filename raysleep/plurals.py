"""Numbers with their nouns, for messages and reports."""


def counted(number: int, noun: str) -> str:
    """`1 test person`, `2 test people`, `1,000 epochs`."""
    plural = f"{noun.removesuffix('person')}people" if noun.endswith("person") else f"{noun}s"
    return f"{number:,} {noun if number == 1 else plural}"
