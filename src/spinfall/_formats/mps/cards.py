"""The lines of an MPS file as numbered words, by one compiled pass with a hash table."""

import contextlib
import math
import re
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spinfall._errors import FormatError
from spinfall._files.source import Source, quote
from spinfall._formats.numerals import parse_extended
from spinfall._formats.tokens import for_text, room_for
from spinfall._kernels.jit import kernel
from spinfall._problem.sums import join_exact
from spinfall._problem.weights import EXACT_FLOATS, as_exact

# Stands for a space inside a name of the fixed form.
INNER_SPACE = b"\x1f"
_CHUNK = 2**16


@dataclass(frozen=True, eq=False, repr=False)
class Cards:
    """Card c is line `lines[c]` of the file, and has the words `words[firsts[c]:firsts[c + 1]]`.

    Blank lines and comments make no card. Equal words have one number w, and are spelled by
    `letters` from `offsets[w]` on. A line feed stands on both sides of each spelling.
    """

    source: Source
    words: NDArray[np.int32]
    firsts: NDArray[Any]
    lines: NDArray[Any]
    letters: bytes
    offsets: NDArray[np.int64]

    def __len__(self) -> int:
        return len(self.lines)

    @property
    def num_words(self) -> int:
        """The number of distinct words."""
        return len(self.offsets) - 1

    def widths(self, cards: range) -> NDArray[Any]:
        """Return the number of words on each of some cards."""
        return np.diff(self.firsts[cards.start : cards.stop + 1])

    def column(self, cards: range, k: Any) -> NDArray[np.int32]:
        """Return word k, from 0, of each of some cards."""
        return np.asarray(self.words[self.firsts[cards.start : cards.stop] + k])

    def spell(self, words: NDArray[Any]) -> list[str]:
        """Return words as text."""
        found: list[str] = []
        for start in range(0, len(words), _CHUNK):
            text = b"\n".join(self._spellings(words[start : start + _CHUNK]))
            found += text.replace(INNER_SPACE, b" ").decode().split("\n")
        return found

    def fields(self, card: int) -> list[str]:
        """Return one card as text."""
        return self.spell(self.words[self.firsts[card] : self.firsts[card + 1]])

    def matching(self, pattern: bytes) -> NDArray[np.intp]:
        """Return the words that match a pattern, in any letter case."""
        found = re.finditer(rb"\n(?:%b)(?=\n)" % pattern, self.letters, re.I)
        return np.searchsorted(self.offsets, [match.start() + 1 for match in found])

    def error(self, reason: str, card: Any) -> FormatError:
        """Return an error at a card."""
        return self.source.error(reason, int(self.lines[card]))

    def unexpected(self, expected: str, card: Any, word: Any = None) -> FormatError:
        """Return an error that quotes a card, or one word of it."""
        found = " ".join(self.fields(card) if word is None else self.spell(np.array([word])))
        return self.error(f"expected {expected}, found {quote(found)}", card)

    def look_up(
        self, table: NDArray[np.int32], words: NDArray[Any], cards: Any, what: str
    ) -> NDArray[np.int32]:
        """Return `table[words]`, where −1 marks a word that is not `what`."""
        if (unknown := (found := table[words]) < 0).any():
            raise self.unexpected(what, cards[unknown.argmax()], words[unknown.argmax()])
        return np.asarray(found)

    def numbers(self, words: NDArray[Any], cards: Any, finite: bool) -> NDArray[Any]:
        """Return words on `cards` that must be numbers, in a type that keeps integers exact."""
        distinct, inverse = np.unique(words, return_inverse=True)
        chunks = np.split(distinct, range(_CHUNK, len(distinct), _CHUNK))
        values = join_exact(*(_parse(self._spellings(chunk)) for chunk in chunks))
        floats = values.astype(np.float64)
        if (wrong := ~np.isfinite(floats) if finite else np.isnan(floats)).any():
            among = np.flatnonzero(wrong[inverse])
            k = among[np.asarray(cards)[among].argmin()]
            raise self.unexpected("a finite number" if finite else "a number", cards[k], words[k])
        return np.asarray(values[inverse])

    def _spellings(self, words: NDArray[Any]) -> list[bytes]:
        spans = zip(self.offsets[words].tolist(), self.offsets[words + 1].tolist(), strict=True)
        return [self.letters[start : end - 1] for start, end in spans]


def _parse(spellings: list[bytes]) -> NDArray[Any]:
    """Return NaN for what is no number."""
    with contextlib.suppress(ValueError):
        rounded = np.fromiter(map(float, spellings), np.float64, len(spellings))
        # float() also takes "1_0", and would round large integers.
        if (abs(rounded) < EXACT_FLOATS).all() and b"_" not in b"".join(spellings):
            return rounded
    parsed = (parse_extended(spelling.decode()) for spelling in spellings)
    return as_exact([math.nan if value is None else value for value in parsed])


def split_cards(source: Source, text: bytes) -> Cards:
    """Split `text`, which has the lines of `source`."""
    most, index = len(text) // 2 + 2, np.int32 if len(text) < 2**31 else np.int64
    words, firsts, lines = room_for(most, np.int32), room_for(most, index), room_for(most, index)
    letters, offsets = room_for(len(text) + 2, np.uint8), room_for(most, np.int64)
    hashes = room_for(most, np.int64)
    letters[0], offsets[0] = 10, 1
    run = for_text(_split, text)
    data = np.frombuffer(text, np.uint8) if run is _split else text
    state, size = (0, 1, 0, 0, 0), 2**10
    while state[0] < len(text):
        slots = np.full(size := 4 * size, -1, np.int32)
        state = run(data, state, slots, hashes, letters, offsets, words, firsts, lines)
    _, _, count, cards, distinct = state
    firsts[cards] = count
    spelled = letters[: offsets[distinct]].tobytes()
    return Cards(
        source, words[:count], firsts[: cards + 1], lines[:cards], spelled, offsets[: distinct + 1]
    )


@kernel
def _split(
    text: Any,
    state: tuple[int, int, int, int, int],
    slots: NDArray[np.int32],
    hashes: NDArray[np.int64],
    letters: NDArray[np.uint8],
    offsets: NDArray[np.int64],
    words: NDArray[np.int32],
    firsts: NDArray[Any],
    lines: NDArray[Any],
) -> tuple[int, int, int, int, int]:
    """Go on from `state` until the text ends or the empty table `slots` is half full."""
    at, line, count, cards, distinct = state
    size, mask = len(text), len(slots) - 1
    for word in range(distinct):
        slot = hashes[word] & mask
        while slots[slot] >= 0:
            slot = (slot + 1) & mask
        slots[slot] = word
    while at < size and 2 * distinct < mask:
        if text[at] == 32 or 9 <= text[at] <= 13:
            line += text[at] == 10
            at += 1
            continue
        start, code = at, 2166136261
        while at < size and text[at] != 32 and not 9 <= text[at] <= 13:
            code = ((code ^ text[at]) * 16777619) & 0xFFFFFFFF  # FNV-1a.
            at += 1
        code ^= code >> 15
        slot, length = code & mask, at - start
        while (word := slots[slot]) >= 0:
            if offsets[word + 1] - offsets[word] == length + 1:
                same = 0
                while same < length and letters[offsets[word] + same] == text[start + same]:
                    same += 1
                if same == length:
                    break
            slot = (slot + 1) & mask
        opens = cards == 0 or lines[cards - 1] != line
        # A comment starts with "*" (42), or from the third word on with a "$" (36) of no name.
        if (
            opens and text[start] == 42 and (length == 1 or not start or text[start - 1] == 10)
        ) or (text[start] == 36 and word < 0 and not opens and count - firsts[cards - 1] >= 2):
            while at < size and text[at] != 10:
                at += 1
            continue
        if word < 0:
            slots[slot] = word = distinct
            distinct += 1
            hashes[word], offsets[distinct] = code, offsets[word] + length + 1
            for k in range(length):
                letters[offsets[word] + k] = text[start + k]
            letters[offsets[distinct] - 1] = 10
        if opens:
            firsts[cards], lines[cards] = count, line
            cards += 1
        words[count] = word
        count += 1
    return at, line, count, cards, distinct
