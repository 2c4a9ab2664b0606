"""`omnitui completion`: scripts made from the command table, so that a Tab starts no Python."""

import shlex

from omnitui.commands import terminal
from omnitui.commands.arguments import CommandLine
from omnitui.commands.table import APP, COMMANDS, COMMON, Command


def run(arguments: CommandLine) -> int:
    scripts = {"bash": _bash, "zsh": _zsh, "fish": _fish}
    if not arguments.words or arguments.words[0] not in scripts:
        raise arguments.usage_error("Name the shell: bash, zsh or fish.")
    script = scripts[arguments.words[0]]()
    terminal.print_result({"script": script}, script, as_json=arguments.flag("json"))
    return 0


# Written for the bash 3.2 of macOS too, which has no mapfile or compopt.
_BASH = """\
_omnitui() {{
    local word=${{COMP_WORDS[COMP_CWORD]}} before=${{COMP_WORDS[COMP_CWORD-1]}}
    local command= options= names= paths= place=2 line
    [ "$COMP_CWORD" -gt 1 ] && command=${{COMP_WORDS[1]}}
    if [ "$word" = = ]; then word=
    elif [ "$before" = = ]; then before=${{COMP_WORDS[COMP_CWORD-2]}}; fi
    case $command in
{commands}
    esac
    if [ -n "$names" ]; then
        if [ "$COMP_CWORD" != "$place" ]; then names=; elif [ "$place" = 2 ]; then paths=; fi
    fi
    case $word in -*) names=$options paths= ;; esac
    case $before in
{values}
    esac
    COMPREPLY=()
    while IFS= read -r line; do [ -n "$line" ] && COMPREPLY+=("$line"); done <<< "$(
        compgen -W "$names" -- "$word"
        [ -n "$paths" ] && compgen "$paths" -- "$word"
    )"
    return 0
}}
complete -o filenames -F _omnitui omnitui
"""
_BASH_PATHS = {"DIR": "-d", "FILE": "-f"}


def _bash() -> str:
    def offer(names: tuple[str, ...], paths: str) -> str:
        return f"names={shlex.quote(' '.join(names))} paths={_BASH_PATHS.get(paths, '')}"

    def options(command: Command) -> str:
        return f"options='{' '.join(f'--{option.name}' for option in command.all_options)}'"

    commands = [f"{c.name}) {options(c)} {offer(c.first, c.words)} ;;" for c in COMMANDS.values()]
    commands.append(f"*) {options(APP)} {offer(tuple(COMMANDS), APP.words)} place=1 ;;")
    with_values = {o.name: o for c in COMMANDS.values() for o in c.all_options if o.value}
    values = [
        f"{'|'.join(option.spellings)}) {offer(option.choices, option.value)} ;;"
        for option in with_values.values()
    ]
    return _BASH.format(commands=_indented(commands), values=_indented(values))


_ZSH = """\
#compdef omnitui

_omnitui() {{
    local -a commands
    commands=(
{summaries}
    )
    if (( CURRENT == 2 )) && [[ $words[2] != -* ]]; then
        _describe command commands
        _files -/
        return 0
    fi
    case $words[2] in
{commands}
    esac
}}

if [[ $funcstack[1] == _omnitui ]]; then _omnitui "$@"; else compdef _omnitui omnitui; fi
"""
_ZSH_PATHS = {"DIR": "_files -/", "FILE": "_files"}


def _zsh() -> str:
    def specs(command: Command) -> str:
        found = []
        for option in command.all_options:
            action = _ZSH_PATHS.get(option.value, " ")
            if option.choices:
                action = f"({' '.join(option.choices)})"
            value = f":{option.value}:{action}" if option.value else ""
            found += [f"{each}[{option.about}]{value}" for each in option.spellings]
        if command.first:
            found.append(f"1:name:({' '.join(command.first)})")
        if command.max_words is None:
            found.append(f"*:argument:{_ZSH_PATHS.get(command.words, 'false')}")
        return "_arguments " + " ".join(map(shlex.quote, found))

    summaries = [shlex.quote(f"{each.name}:{each.about}") for each in COMMANDS.values()]
    commands = [f"{c.name}) shift words; (( CURRENT-- )); {specs(c)} ;;" for c in COMMANDS.values()]
    commands.append(f"*) {specs(APP)} ;;")
    return _ZSH.format(summaries=_indented(summaries), commands=_indented(commands))


def _fish() -> str:
    def offer(names: tuple[str, ...], paths: str) -> list[str]:
        if names:
            return ["-a", " ".join(names)]
        return {"DIR": ["-a", "(__fish_complete_directories)"], "FILE": ["-F"]}.get(paths, [])

    rules = [["-f"]]
    rules += [
        ["-n", "__fish_use_subcommand", "-a", c.name, "-d", c.about] for c in COMMANDS.values()
    ]
    for command in (APP, *COMMANDS.values()):
        inside = f"__fish_seen_subcommand_from {command.name}"
        if command is APP:
            inside = f"not __fish_seen_subcommand_from {' '.join(COMMANDS)}"
        if command.first:
            chosen = f"__fish_seen_subcommand_from {' '.join(command.first)}"
            rules.append(["-n", f"{inside}; and not {chosen}", *offer(command.first, "")])
            inside += f"; and {chosen}" * bool(command.words)
        if command.words:
            rules.append(["-n", inside, *offer((), command.words)])
        for option in command.options + (COMMON if command is APP else ()):
            rule = ["-n", inside] * (option not in COMMON) + ["-l", option.name, "-d", option.about]
            rule += ["-s", option.short] * bool(option.short)
            if option.value:
                rule += [
                    "-r" if option.value == "FILE" else "-x",
                    *offer(option.choices, option.value),
                ]
            rules.append(rule)
    return "".join(f"complete -c omnitui {shlex.join(rule)}\n" for rule in rules)


def _indented(lines: list[str]) -> str:
    return "\n".join(f"        {line}" for line in lines)
