import shutil

import pytest

from omnitui.bench import probes, recoll, trees
from omnitui.bench.first_pass import Tree
from omnitui.bench.harness import PeerMissing
from omnitui.errors import BadInput, OmniError


def write(folder, texts):
    for name, text in texts.items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text(text)
    return [str(folder / name) for name in texts]


def test_a_probe_is_a_name_of_one_file_or_its_last_rare_word(tmp_path):
    common = {f"{number}/index.txt": "Some configurations." for number in range(4)}
    own = {"walrus.txt": "A narwhal, a beluga and a walrus were configured."}
    paths = write(tmp_path, common | own)
    assert probes.choose(paths) == probes.Probes(
        [("walrus.txt", paths[-1])], [("beluga", paths[-1])]
    )
    with pytest.raises(BadInput, match="rare word"):
        probes.choose(paths[:-1])


def test_the_last_file_to_be_read_is_among_the_probes(tmp_path):
    paths = trees.write_notes(tmp_path, 200, passages=2)
    chosen = probes.choose(paths)
    assert chosen.names[0][1] == chosen.words[0][1] == paths[-1]


def test_without_recoll_it_says_what_to_install(monkeypatch):
    monkeypatch.setenv("PATH", "")
    with pytest.raises(PeerMissing, match="recollcmd"):
        recoll.require()


@pytest.mark.skipif(not shutil.which("recollindex"), reason="Recoll is not installed")
def test_recoll_must_be_seen_to_have_indexed_the_files(tmp_path):
    folder = tmp_path / "my notes"
    paths = trees.write_notes(folder, 30, passages=2)
    chosen = probes.choose(paths)
    assert recoll.index(tmp_path, Tree(folder, 30, 30, chosen))[1] == 30
    with pytest.raises(OmniError, match="only 30 of 31"):
        recoll.index(tmp_path, Tree(folder, 31, 31, chosen))
    with pytest.raises(OmniError, match="does not find"):
        recoll.index(tmp_path, Tree(folder, 30, 30, probes.Probes([], [("zqxjkvbw", paths[0])])))
