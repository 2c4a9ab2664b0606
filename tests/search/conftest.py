import numpy as np
import pytest
import xxhash

from omnitui.engine.search.searcher import Searcher
from omnitui.engine.store.records import ChunkRecord, FileRecord, StoredFile
from omnitui.engine.store.store import Store
from omnitui.settings import Settings

DIM = 384


def direction(text):
    """Unrelated to that of any other text, so that only words can bring two together."""
    seed = xxhash.xxh32_intdigest(text.encode(errors="replace"))
    vector = np.random.default_rng(seed).standard_normal(DIM, np.float32)
    return vector / np.linalg.norm(vector)


class Shop:
    """A real store and searcher, with vectors that a test chooses and a count of forward passes."""

    direction = staticmethod(direction)

    def __init__(self, store):
        self.store = store
        self.embedded = []
        self.known = set()
        self.searcher = Searcher(store, self, None, None, Settings())

    @classmethod
    async def open(cls, folder, read_only=False):
        store = await Store.open(folder, read_only)
        if not read_only:
            await store.adopt("lite", "test", DIM)
        return cls(store)

    @staticmethod
    def file(path, *texts, near=None, cosine=1.0, **facts):
        """With `near`, each chunk lies at `cosine` to that query."""
        chunks = []
        for number, text in enumerate(texts):
            vector = direction(f"chunk {text or path}")
            if near:
                vector -= (vector @ direction(near)) * direction(near)
                vector *= np.sqrt(1 - cosine**2) / np.linalg.norm(vector)
                vector += cosine * direction(near)
            locator, origin = (f"Line {10 * number + 1}", "text") if text else ("", "picture")
            key = xxhash.xxh32_intdigest(vector.tobytes())
            chunks.append(ChunkRecord(key, text, locator, origin, vector))
        facts = {"size": 100, "mtime_ns": 0, "kind": "text"} | facts
        facts.setdefault("state", "indexed" if texts else "skipped")
        return StoredFile(FileRecord(str(path), **facts), tuple(chunks))

    @classmethod
    def ending(cls, path, *texts, **place):
        """A file of which only the last chunk is placed."""
        whole, last = cls.file(path, *texts), cls.file(path, texts[-1], **place)
        return StoredFile(whole.file, whole.chunks[:-1] + last.chunks)

    async def put(self, *files):
        await self.store.put(files)

    async def hits(self, query="", **options):
        return (await self.searcher.search(query, **options)).hits

    async def paths(self, query="", **options):
        return [hit.path for hit in await self.hits(query, **options)]

    async def is_at_hand(self):
        return True

    async def dictionary(self):
        return self.known.__contains__

    async def query(self, text):
        self.embedded.append(text)
        return direction(text)

    async def query_file(self, path):
        self.embedded.append(path)
        return direction(path)[None]


@pytest.fixture
def open_shop():
    return Shop.open


@pytest.fixture
async def shop(tmp_path):
    opened = await Shop.open(tmp_path / "index")
    yield opened
    await opened.store.close()
