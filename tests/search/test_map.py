import numpy as np
import pytest

from omnitui.bench.map import trustworthiness
from omnitui.engine.search import folder_map
from omnitui.engine.search.similar import unit
from omnitui.kernels import umap

TOPICS = ["violin", "glacier", "mortgage", "harbour", "pastry", "comet"]


def blobs(count=300):
    generator = np.random.default_rng(0)
    centres = generator.standard_normal((15, 32))
    return unit(
        (centres[np.arange(count) % 15] + generator.normal(0, 0.5, (count, 32))).astype("f")
    )


def test_neighbours_are_those_of_a_full_sort():
    vectors = blobs()
    cosines = vectors @ vectors.T - 2 * np.eye(len(vectors))
    found, distances = umap.nearest_neighbours(vectors, 5)
    best = -np.sort(-cosines)[:, :5]
    assert np.take_along_axis(cosines, found, 1) == pytest.approx(best, abs=1e-5)
    assert 1 - distances == pytest.approx(best, abs=1e-5)


def test_the_plane_keeps_as_much_variance_as_svd():
    vectors = blobs()
    leading = np.linalg.svd(vectors - vectors.mean(axis=0), compute_uv=False)[:2]
    assert np.linalg.norm(umap.principal_plane(vectors), axis=0) == pytest.approx(leading, 0.01)


def test_refining_keeps_neighbours_better_than_pca():
    vectors = blobs()
    plain, refined = (folder_map.lay_out(vectors, refined=each)[0] for each in (False, True))
    assert trustworthiness(vectors, refined) > max(0.97, trustworthiness(vectors, plain))


def test_trustworthiness_spans_chance_to_one():
    angles = np.random.default_rng(0).uniform(0, 3, 300)
    circle = np.stack([np.cos(angles), np.sin(angles)], axis=1)
    assert trustworthiness(circle, circle) == 1
    assert trustworthiness(circle, circle[::-1]) == pytest.approx(0.5, abs=0.05)


async def test_clusters_carry_their_own_words(shop):
    await shop.put(
        *(
            shop.file(f"/d/{topic[0]}/{n}.md", f"usual {topic} {n}", near=topic, cosine=0.8)
            for topic in TOPICS
            for n in range(12)
        ),
        shop.file("/d/skipped.zip"),
        shop.file("/outside.md", "x"),
    )
    drawn = await shop.searcher.folder_map("/d", refined=True)
    assert (drawn.files, len(drawn.points), drawn.refined) == (72, 72, True)
    assert sorted(cluster.words[0] for cluster in drawn.clusters) == sorted(TOPICS)
    for point in drawn.points:
        assert {drawn.points[at].path[:4] for at in point.neighbours} == {point.path[:4]}


@pytest.mark.parametrize("refined", [False, True])
@pytest.mark.parametrize("count", [1, 2, 3, 5, 40])
async def test_tiny_folders_and_identical_files_have_a_map(shop, count, refined):
    await shop.put(*(shop.file(f"/d/{n}.md", "same") for n in range(count)))
    drawn = await shop.searcher.folder_map(refined=refined)
    assert sum(cluster.size for cluster in drawn.clusters) == len(drawn.points) == count
    assert all(0 <= point.x <= 1 and 0 <= point.y <= 1 for point in drawn.points)


async def test_a_large_folder_is_sampled(shop, monkeypatch):
    monkeypatch.setattr(folder_map, "MAX_POINTS", 50)
    await shop.put(*(shop.file(f"/d/{n}.md", f"t{n}") for n in range(200)))
    drawn = await shop.searcher.folder_map("/d")
    assert (drawn.files, len({point.path for point in drawn.points})) == (200, 50)
