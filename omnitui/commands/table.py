"""Every command and option, once. Parsing, `--help` and shell completion all read this table."""

from omnitui.bench import NAMES as BENCHMARKS

# Plain classes: every command imports this module, and dataclasses is slow to load.


class Option:
    """`value` names what follows the option, if anything does. DIR and FILE complete as such."""

    def __init__(
        self, name: str, value: str, about: str, choices: tuple[str, ...] = (), short: str = ""
    ) -> None:
        self.name = name
        self.value = value
        self.about = about
        self.choices = choices
        self.short = short
        self.spellings = [f"--{name}", f"-{short}"] if short else [f"--{name}"]


class Command:
    """`first` lists what the first word may be, and `words` is DIR or FILE if words are paths."""

    def __init__(
        self,
        name: str,
        usage: str,
        about: str,
        *,
        examples: dict[str, str],
        options: tuple[Option, ...] = (),
        first: tuple[str, ...] = (),
        words: str = "",
        max_words: int | None = None,
        module: str = "",
    ) -> None:
        self.name = name
        self.usage = usage
        self.about = about
        self.examples = examples
        self.options = options
        self.all_options = (*options, *COMMON)
        self.first = first
        self.words = words
        self.max_words = max_words
        self.module = module or name


COMMON = (
    Option("home", "DIR", "Folder for the index, settings, socket and log"),
    Option("model", "NAME", "Encoder", ("auto", "lite", "omni-nano", "omni-small")),
    Option("model-dir", "DIR", "A checkpoint already on disk"),
    Option("backend", "NAME", "What runs the models", ("auto", "mlx", "cpu")),
    Option("memory", "SIZE", "Memory cap, such as 1.5GB or 1500MB"),
    Option("json", "", "Print one JSON object"),
    Option("help", "", "Show this help", short="h"),
)

APP = Command(
    "",
    "[DIR...] [--pick]",
    "Open the app. Add each DIR as a root; index and watch all roots",
    module="app",
    words="DIR",
    options=(
        Option("pick", "", "Print the chosen paths and exit"),
        Option("version", "", "Print the version"),
    ),
    examples={
        "omnitui ~/Documents": "Search a folder while it is being indexed",
        'vim "$(omnitui --pick)"': "Choose a file for another command",
        "omnitui search 'tax return 2023'": "Search with no screen",
    },
)

_COMMANDS = (
    Command(
        "index",
        "[DIR...] [--retry] [--rebuild]",
        "Add each DIR, bring all roots up to date, and exit",
        words="DIR",
        options=(
            Option("retry", "", "Also try again the files that failed or were read in part"),
            Option("rebuild", "", "Empty the index first, as is needed after a change of model"),
        ),
        examples={
            "omnitui index ~/Documents ~/Pictures": "Add two folders and index them",
            "omnitui index --model omni-nano --rebuild": "Switch to another model",
        },
    ),
    Command(
        "search",
        "[QUERY] [-n K] [--like FILE] [--fast] [--stdin] [--print0]",
        "Print the best files for a query",
        options=(
            Option("limit", "K", "How many files; 20 by default", short="n"),
            Option("like", "FILE", "Use a file as the query"),
            Option("fast", "", "Skip reranking"),
            Option("stdin", "", "Answer one query for each line of input"),
            Option("print0", "", "Print only paths, each ended by a NUL"),
        ),
        examples={
            "omnitui search 'lease renewal ext:pdf after:1y'": "Meaning, with qualifiers",
            "omnitui search 'invoice has:\"net 30\" type:pdf'": "Only files that hold a phrase",
            "omnitui search --like beach.jpg type:image": "Pictures like this one",
            "omnitui search invoice --print0 | xargs -0 ls -l": "Hand the files to a command",
            "omnitui search --stdin --json < queries.txt": "Many queries, one object a line",
        },
    ),
    Command(
        "status",
        "[PATH...]",
        "Show the state of the index, or of each PATH and why",
        words="FILE",
        examples={
            "omnitui status": "Model, roots, counts and failures",
            "omnitui status report.pdf": "Why a file is not found",
        },
    ),
    Command(
        "roots",
        "[add|remove|pause|resume DIR]",
        "List or change the folders that are indexed",
        first=("add", "remove", "pause", "resume"),
        words="DIR",
        examples={
            "omnitui roots": "List them",
            "omnitui roots pause ~/Movies": "Stop indexing a root; its files can still be found",
        },
    ),
    Command(
        "embed",
        "(TEXT | --file FILE) [--query]",
        "Print the encoder's vectors for one input",
        options=(
            Option("file", "FILE", "Embed a file: a vector for each chunk, page or segment"),
            Option("query", "", "Embed it as a query, not as a document"),
        ),
        examples={
            "omnitui embed --query 'red sports car'": "One vector, on one line",
            "omnitui embed --file talk.mp3 --json": "A vector for each segment",
        },
    ),
    Command(
        "serve",
        "[--port N] [--lan] [--install | --uninstall]",
        "Index, watch, and answer HTTP and MCP, with no screen",
        max_words=0,
        options=(
            Option("port", "N", "Port for HTTP and MCP; 51234 by default, 0 for any"),
            Option("lan", "", "Listen on the local network, behind a bearer token"),
            Option("install", "", "Run at every login, under launchd or systemd"),
            Option("uninstall", "", "Stop and remove what --install set up"),
        ),
        examples={
            "omnitui serve": "Run until Ctrl+C",
            "omnitui serve --install --memory 2GB": "Keep the index current after you log out",
        },
    ),
    Command(
        "mcp",
        "",
        "Answer MCP on standard input and output",
        max_words=0,
        examples={"claude mcp add omni -- omnitui mcp": "Let an agent search your files"},
    ),
    Command(
        "skill",
        "",
        "Print a SKILL.md that teaches an agent to use omnitui",
        max_words=0,
        examples={"omnitui skill > SKILL.md": "Save it where your agent looks for skills"},
    ),
    Command(
        "doctor",
        "",
        "Check the model, back end, kernels, terminal and index",
        module="checks",
        max_words=0,
        examples={"omnitui doctor": "Name each fault and how to fix it"},
    ),
    Command(
        "bench",
        "[NAME] [--data DIR] [--rows N] [--quick]",
        "Run one benchmark, or all that need no outside data",
        module="checks",
        first=tuple(BENCHMARKS),
        max_words=1,
        options=(
            Option("data", "DIR", "The data set, for a benchmark that needs one"),
            Option("rows", "N", "Size of the index, for a benchmark that builds one"),
            Option("quick", "", "A toy size, which shows only that it works"),
        ),
        examples={
            "omnitui bench tasks": "The latency of each task",
            "omnitui bench retrieval --data scifact": "Ranking quality on a BEIR folder",
        },
    ),
    Command(
        "completion",
        "bash|zsh|fish",
        "Print the script that completes commands and options",
        first=("bash", "zsh", "fish"),
        max_words=1,
        examples={
            'eval "$(omnitui completion bash)"': "In ~/.bashrc",
            'eval "$(omnitui completion zsh)"': "In ~/.zshrc, after compinit",
            "omnitui completion fish | source": "In ~/.config/fish/config.fish",
        },
    ),
)
COMMANDS = {command.name: command for command in _COMMANDS}
