"""The real crawl over a real scope, with no model behind it."""

import asyncio
import os
import tempfile
from concurrent.futures import ThreadPoolExecutor

from omnitui.engine.index.crawl import crawl
from omnitui.engine.index.scope import Scope
from omnitui.engine.userdata.roots import Roots


def scope_of(settings, root, rules=None):
    with tempfile.TemporaryDirectory() as saved:
        roots = Roots(os.path.join(saved, "roots.json"), [], repair=True)
        roots.add(str(root))
    return Scope(settings, roots, rules)


def crawled(scope):
    """The files found, relative to the root. `status` must say the same of every file there."""
    [root] = (each.path for each in scope.roots)

    async def walk():
        with ThreadPoolExecutor(1) as pool:
            return {
                os.path.join(listing.folder, name)
                async for listings in crawl(scope, scope.approach(root), None, pool)
                for listing in listings
                for name in listing.files
            }

    found = asyncio.run(walk())
    for folder, folders, names in os.walk(root):
        folders[:] = set(folders) - {".git"}
        for path in (os.path.join(folder, name) for name in names):
            if os.path.isfile(path) and not os.path.islink(path):
                assert (path in found) == (not scope.why_excluded(path)), path
    return {os.path.relpath(path, root) for path in found}
