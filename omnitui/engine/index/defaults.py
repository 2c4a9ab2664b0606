"""The rules that a new user starts with, and bringing a saved copy of older ones up to date."""

from omnitui.engine.index.markers import split_condition

_HEADER = """\
# What omnitui leaves out: gitignore syntax, without case. The last match wins.
# A rule with an `if` heeds case, and needs a marker beside or inside the folder.
"""

DEFAULT_RULES = f"""\
{_HEADER}\
# A pattern with an inner / matches an absolute path, or one relative to a root.

# Hidden files and folders
.*

# Other people's code
node_modules/
Pods/ if beside Podfile Podfile.lock
venv/ if holding pyvenv.cfg conda-meta
venv/ if beside pyproject.toml setup.py requirements.txt
env/ if holding pyvenv.cfg conda-meta
vendor/ if beside go.mod composer.json Gemfile Cargo.toml package.json
vendor/ if beside CMakeLists.txt pyproject.toml setup.py
site-packages/
third_party/ if beside CMakeLists.txt Makefile meson.build configure
third_party/ if beside BUILD.gn *.bazel go.mod Cargo.toml package.json
third_party/ if beside pyproject.toml setup.py
third-party/ if beside CMakeLists.txt Makefile meson.build configure
third-party/ if beside BUILD.gn *.bazel go.mod Cargo.toml package.json
third-party/ if beside pyproject.toml setup.py
*.egg-info/

# What builds and tools write
__pycache__/
DerivedData/ if beside *.xcodeproj *.xcworkspace Package.swift
DerivedData/ if holding *.noindex
dist/ if beside package.json pyproject.toml setup.py setup.cfg
dist/ if beside go.mod Cargo.toml build.xml *.cabal Makefile
build/ if beside package.json pyproject.toml setup.py setup.cfg
build/ if beside CMakeLists.txt Makefile meson.build pubspec.yaml
build/ if beside *.gradle *.gradle.kts build.xml *.xcodeproj
build/ if holding CMakeCache.txt build.ninja
_build/ if beside conf.py mix.exs rebar.config dune-project _toc.yml
_build/ if beside CMakeLists.txt Makefile meson.build
target/ if beside Cargo.toml pom.xml build.sbt project.clj deps.edn
target/ if beside dbt_project.yml
target/ if holding CACHEDIR.TAG
CMakeFiles/
wandb/ if holding latest-run run-*_* offline-run-*
*.xcassets/
drawable-*dpi*/
mipmap-*dpi*/
package-lock.json
pnpm-lock.yaml
*.min.js
*.min.css

# Applications' own data
Library/ if at home
Library/ if holding Keychains
Caches/ if beside Preferences
Web Applications/ if beside Preferences
**/Default/Extensions/ if beside Preferences
**/Profile */Extensions/ if beside Preferences
[0-9][0-9][0-9][0-9][0-9][0-9].log if beside CURRENT

# Mail programs' indexes, and the folders that Maildir hides
*.msf
dovecot-uidlist
dovecot.index*
!.*/ if holding maildirfolder
"""

_OLD_HEADER = (
    "# What omnitui leaves out, in gitignore syntax. The last match wins, and case is ignored."
)
_OLD_SECTIONS = {
    "# Other people's code": ("Pods/", "venv/", "env/", "vendor/", "third_party/", "third-party/"),
    "# What builds and tools write": (
        *("DerivedData/", "dist/", "build/", "_build/", "target/", "wandb/"),
    ),
    "# Applications' own data": (
        *("Library/", "Caches/", "Web Applications/"),
        *("**/Default/Extensions/", "**/Profile */Extensions/", "[0-9]" * 6 + ".log"),
    ),
}
"""The defaults that once had no `if`, under their headings and in their order."""


def upgraded(text: str) -> str:
    """Gives their `if` to the old defaults in a saved file, where they still stand as shipped.

    The same words anywhere else are the user's. The old header goes, so this happens only once.
    """
    lines = text.split("\n")
    if _OLD_HEADER not in lines:
        return text
    sections = dict(_OLD_SECTIONS)
    expected: tuple[str, ...] = ()
    result = []
    for line in lines:
        if line == _OLD_HEADER:
            result += _HEADER.splitlines()
        elif line in expected:
            expected = expected[expected.index(line) + 1 :]
            result += [new for new in DEFAULT_RULES.split("\n") if split_condition(new)[0] == line]
        else:
            if not line or line.startswith("#"):
                expected = sections.pop(line, ())
            result.append(line)
    return "\n".join(result)
