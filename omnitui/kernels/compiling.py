"""Whether this process has had to compile a kernel. Unlike the compiler, it is light to import."""

import threading

_begun = threading.Event()
begin, has_begun = _begun.set, _begun.is_set
