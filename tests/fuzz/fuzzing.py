"""A seeded mutation fuzzer for the parsers that we wrote.

    def test_mail(tmp_path):
        fuzz(reads(tmp_path / "a.eml"), [one_sample, another], words=[b"Content-Type: "])

A target takes bytes, and may raise only an `OmniError`. To get past a checksum or a zip's
directory, fuzz the inner bytes and let the target wrap them: `reads(path, wrap=zipped)`.

A test makes a few hundred tries. For a long run, with one test to a process:

    FUZZ_SECONDS=600 FUZZ_SEED=1 .venv/bin/pytest --timeout 0 -s tests/fuzz/test_mail.py

Each call of `fuzz` then uses that much processor time, under a limit on memory.
"""

import contextlib
import os
import random
import re
import resource
import signal
import struct
import sys
import tempfile
import time
import traceback
from unittest import mock

import psutil

from omnitui.engine.extract import faults, reading
from omnitui.engine.extract.job import out_of_memory
from omnitui.engine.extract.pieces import Recipe
from omnitui.errors import OmniError
from tests.extract.helpers import Alone

SECONDS = float(os.environ.get("FUZZ_SECONDS", 0))
SEED = int(os.environ.get("FUZZ_SEED", 0))
_HANG_SECONDS = 10
_MEMORY_BYTES = 1_000_000_000
_LONGEST = 200_000
_MOST_KEPT = 500
_NUMBERS = (0, 1, 127, 128, 255, 256, 32767, 65535, 2**31 - 1, 2**31, 2**32 - 1)
_SLIPS = (LookupError, ArithmeticError, ValueError, TypeError, AttributeError, struct.error)


class Hang(KeyboardInterrupt):
    """Of the one class that readers let through."""


class Limited(Alone):
    """Refuses what would not fit, as the pool does."""

    def reserve(self, size):
        if size > _MEMORY_BYTES // 2:
            raise out_of_memory()


def fuzz(target, seeds, *, words=(), tries=200):
    """An input whose outcome is new becomes a seed, which leads the search deeper."""
    chance, corpus, outcomes = random.Random(SEED), list(seeds), set()
    for seed in corpus:
        target(seed)  # A seed that is refused would test nothing.
    start, count = time.process_time(), 0
    with _memory_limit():
        while time.process_time() - start < SECONDS if SECONDS else count < tries:
            data = _mutated(chance, chance.choice(seeds if count % 2 else corpus), corpus, words)
            outcome = _outcome(target, data)
            if outcome not in outcomes and len(corpus) < _MOST_KEPT:
                corpus.append(data)
            outcomes.add(outcome)
            count += 1
    if SECONDS:
        print(f"\n{count:,} inputs in {SECONDS:.0f} s, with {len(outcomes):,} kinds of outcome")


def reads(path, wrap=bytes, **recipe):
    """A target that reads its input as the file `path`, with every member.

    Readers turn any exception into a refusal. Here only a library's counts as one: a bare
    IndexError or the like from our own code tells a person nothing.
    """

    def target(data):
        path.write_bytes(wrap(data))
        slips = []

        def noting(make):
            def made(*arguments):
                if _is_slip(error := sys.exception()):
                    slips.append(error)
                return make(*arguments)

            return made

        names = ("damaged", "library_fault", "out_of_memory")
        with mock.patch.multiple(faults, **{n: noting(getattr(faults, n)) for n in names}):
            try:
                asked = Recipe(**{"ocr": False, "media": False} | recipe)
                *pieces, facts = reading.read(str(path), asked, Limited())
            finally:
                if slips:
                    raise AssertionError("It was not refused clearly.") from slips[0]
        return min(len(pieces), 20), _pattern(facts.partial)

    return target


def _is_slip(error):
    *_, (frame, _) = traceback.walk_tb(error.__traceback__)
    is_ours = frame.f_globals.get("__name__", "").startswith("omnitui.")
    is_plain = type(error).__module__ in ("builtins", "struct") and isinstance(error, _SLIPS)
    return isinstance(error, MemoryError | RecursionError) or (is_ours and is_plain)


def _outcome(target, data):
    def hang(*_):
        raise Hang

    previous = signal.signal(signal.SIGPROF, hang)
    signal.setitimer(signal.ITIMER_PROF, _HANG_SECONDS)
    try:
        return _pattern(repr(target(data)))
    except OmniError as error:
        return _pattern(error.message)
    except (Exception, Hang) as error:
        with tempfile.NamedTemporaryFile(prefix="fuzzed-", delete=False) as kept:
            kept.write(data)
        raise AssertionError(f"{type(error).__name__} on the input in {kept.name}") from error
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        signal.signal(signal.SIGPROF, previous)


def _pattern(text):
    return re.sub(r"\d{3,}|[^ -~]+", "", text)[:80]


@contextlib.contextmanager
def _memory_limit():
    """Only in a long run, which has its process to itself. macOS does not enforce one."""
    before = resource.getrlimit(resource.RLIMIT_AS)
    if SECONDS and sys.platform == "linux":
        limit = psutil.Process().memory_info().vms + _MEMORY_BYTES
        resource.setrlimit(resource.RLIMIT_AS, (limit, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_AS, before)


def _mutated(chance, seed, corpus, words):
    data = bytearray(seed)
    for _ in range(chance.choice((1, 1, 2, 3, 8))):
        start = chance.randrange(len(data) + 1)
        end = start + chance.choice((1, 2, 4, 16, 200))
        match chance.randrange(8):
            case 0:
                data[start : start + 1] = chance.randbytes(1)
            case 1:
                number = struct.pack("<I", chance.choice(_NUMBERS))[: chance.choice((1, 2, 4))]
                data[start : start + len(number)] = chance.choice((number, number[::-1]))
            case 2:
                del data[start:end]
            case 3:
                del data[start if chance.random() < 0.3 else len(data) :]
            case 4:
                data[start:start] = data[start:end] * chance.choice((1, 3, 50, 3000))
            case 5:
                other = chance.choice(corpus)
                at = chance.randrange(len(other) + 1)
                data[start:start] = other[at : at + chance.choice((8, 100, 2000))]
            case 6 if words:
                data[start:start] = chance.choice(words) * chance.choice((1, 1, 1, 2, 2000))
            case _ if start < len(data):
                data[start] ^= 1 << chance.randrange(8)
    return bytes(data[:_LONGEST])
