from hypothesis import given
from hypothesis import strategies as st

from omnitui.engine.extract.pieces import Recipe
from omnitui.engine.extract.routes import route
from omnitui.engine.index.backlog import Backlog, IndexJob

ROOM = 10**8


def job(name, size=100):
    return IndexJob(f"/root/{name}", size, route(name), "/root", "new")


def started(backlog, room=ROOM):
    return [each.path.removeprefix("/root/") for each in backlog.admit(room, Recipe())]


def test_cheap_kinds_go_first():
    backlog = Backlog()
    for name in ("film.mp4", "song.mp3", "photo.jpg", "report.pdf", "note.txt"):
        backlog.add(job(name))
    assert started(backlog) == ["note.txt", "report.pdf", "photo.jpg", "song.mp3", "film.mp4"]


def test_a_film_in_flight_does_not_hold_up_notes_even_with_no_room():
    backlog = Backlog()
    backlog.add(job("film.mp4"))
    assert started(backlog, 0) == ["film.mp4"]
    backlog.add(job("a.txt"))
    backlog.add(job("b.txt"))
    assert started(backlog, 0) == ["a.txt"]


def test_an_urgent_job_starts_alone_though_a_rescan_has_queued_it_again():
    backlog = Backlog()
    backlog.add(job("old.txt"))
    backlog.add(job("saved.pdf"))
    backlog.hurry([job("saved.pdf")])
    backlog.add(job("saved.pdf"))
    [saved] = backlog.admit(ROOM, Recipe(), only_urgent=True)
    assert saved.path == "/root/saved.pdf" and backlog.has_urgent
    backlog.finish(saved)
    assert not backlog.has_urgent and started(backlog) == ["old.txt"]


@given(
    st.lists(st.tuples(st.sampled_from(["a.txt", "b.txt", "c.png", "d.mov"]), st.booleans())),
    st.sampled_from([0, ROOM]),
)
def test_a_path_runs_once_at_a_time_and_its_last_change_always_runs(steps, room):
    backlog = Backlog()
    running, last_added, last_run = [], {}, {}
    for size, (name, finishes) in enumerate(steps):
        backlog.add(job(name, size))
        last_added[f"/root/{name}"] = size
        running += backlog.admit(room, Recipe())
        assert len({each.path for each in running}) == len(running)
        if finishes:
            backlog.finish(done := running.pop(0))
            last_run[done.path] = done.size
    while running := running + list(backlog.admit(room, Recipe())):
        backlog.finish(done := running.pop(0))
        last_run[done.path] = done.size
    assert last_run == last_added
    assert (len(backlog), backlog.staged) == (0, 0)
    assert not any(backlog.has_size(size) for size in range(len(steps)))
