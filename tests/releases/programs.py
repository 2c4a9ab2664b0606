"""omnitui as another program meets it: a command, a port, and JSON of a known shape.

This shares nothing with the other tests' helpers, which are free to follow the code.
"""

import contextlib
import http.client
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import omnitui

OMNITUI = [sys.executable, "-m", "omnitui"]
NUMBER = (int, float)
NULL = type(None)


def environment(home, **variables):
    """A child runs the same code as this process, whichever copy of omnitui is installed."""
    kept = {name: value for name, value in os.environ.items() if not name.startswith("OMNITUI_")}
    source = str(Path(omnitui.__file__).parents[1])
    return kept | {"PYTHONPATH": source, "OMNITUI_HOME": str(home)} | variables


def run(home, *arguments, status=0, stdin="", **variables):
    """The standard output of a command that must end with `status`."""
    done = subprocess.run(
        [*OMNITUI, *map(str, arguments)],
        env=environment(home, **variables),
        input=stdin,
        capture_output=True,
        encoding="utf-8",
    )
    assert done.returncode == status, done.stderr
    return done.stdout


def run_json(home, *arguments, **options):
    return json.loads(run(home, *arguments, "--json", **options))


class Server:
    """`omnitui serve` on a free port, called over loopback."""

    def __init__(self, home, *arguments, **variables):
        self.home = home
        with tempfile.TemporaryFile() as errors:
            self.process = subprocess.Popen(
                [*OMNITUI, "serve", "--port", "0", "--json", *arguments],
                env=environment(home, **variables),
                stdout=subprocess.PIPE,
                stderr=errors,
            )
            try:
                self.announced = json.loads(self.process.stdout.readline())
            except BaseException as error:
                self.__exit__()
                errors.seek(0)
                error.add_note(errors.read().decode())
                raise

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.terminate()
        self.process.communicate()

    def request(self, method, route, body=None, headers=()):
        """The status and the JSON of the reply."""
        link = http.client.HTTPConnection("127.0.0.1", self.announced["port"], timeout=300)
        with contextlib.closing(link):
            link.request(method, route, body and json.dumps(body), dict(headers))
            reply = link.getresponse()
            return reply.status, json.loads(reply.read())

    def get(self, route):
        status, answer = self.request("GET", route)
        assert status == 200, answer
        return answer

    def post(self, route, **body):
        status, answer = self.request("POST", route, body)
        assert status == 200, answer
        return answer


def check(value, shape, where="the answer"):
    """Gives `value` back if it has at least what `shape` has.

    A shape is a type, a tuple of types, a dict of shapes, a list of the one shape of every item,
    or the very value. An empty list would prove nothing of its items, and is refused.
    """
    if type(shape) is dict:
        assert type(value) is dict, f"{where} is {value!r}"
        for name, inner in shape.items():
            assert name in value, f"{where} has no {name}"
            check(value[name], inner, f"{name} of {where}")
    elif type(shape) is list:
        assert type(value) is list and value, f"{where} is {value!r}"
        for item in value:
            check(item, *shape, f"an item of {where}")
    elif type(shape) in (type, tuple):
        assert type(value) in (shape if type(shape) is tuple else [shape]), f"{where} is {value!r}"
    else:
        assert (type(value), value) == (type(shape), shape), f"{where} is {value!r}"
    return value
