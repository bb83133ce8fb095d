"""The commands. Each hands its options to the function of the same name."""

from typing import Annotated, Any

from typer import Argument, Option, Typer

import ergodica as eg
from ergodica.cli.running import call


def option(flag: str, value: str, help: str) -> Any:
    return Option(flag, metavar=value, help=help, show_default=False)


# The arguments and options that several commands share.
ModelName = Annotated[str, Argument(metavar="MODEL", help="A bundled name, or a path.")]
Measures = Annotated[
    list[str] | None,
    Argument(metavar="[MEASURE]...", help="Names or expressions; by default all named measures."),
]
Set = Annotated[
    list[str] | None,
    option("--set", "NAME=VALUE", "Give a size, parameter or definition a value. Repeatable."),
]
Json = Annotated[bool, Option("--json", help="Print JSON.")]
Limit = Annotated[
    list[str] | None, option("--limit", "NAME=N", "Change a limit, such as states=5e6.")
]
Latex = Annotated[bool, Option("--latex", help="Print LaTeX.")]
Plot = Annotated[str | None, option("--plot", "FILE", "Draw a picture: .png, .svg or .pdf.")]
Digits = Annotated[int | None, option("--digits", "D", "Give D significant digits, all right.")]
General = Annotated[bool, Option("--general", help="For every size, with the levels as symbols.")]
Abstract = Annotated[
    list[str] | None, option("--abstract", "NAME", "With --general, leave this function unknown.")
]
Blocks = Annotated[
    str | None, option("--blocks", "VARIABLE", "In blocks of the generator, by this variable.")
]
Gradient = Annotated[
    str | None, option("--gradient", "A,B", "First derivatives in these parameters.")
]
Hessian = Annotated[
    str | None, option("--hessian", "A,B", "Second derivatives in these parameters.")
]
Elasticity = Annotated[
    str | None, option("--elasticity", "A,B", "Elasticities in these parameters.")
]
Jobs = Annotated[int, option("--jobs", "N", "Use N processes; 0 for one on each core.")]
Scheduler = Annotated[str | None, option("--scheduler", "ADDRESS", "Use this Dask cluster.")]
Times = Annotated[str | None, option("--time", "TIMES", "At these times: 1,2,5 or 0..10:21.")]

app = Typer(
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _version(asked: bool) -> None:
    if asked:
        print(f"ergodica {eg.__version__}")
        raise SystemExit(0)


@app.callback()
def ergodica(
    version: Annotated[
        bool, Option("--version", callback=_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """From transition rules to exact formulas, fast functions and a checked paper."""


@app.command("list")
def list_papers(json: Json = False) -> None:
    """List the bundled papers."""
    call("list", **locals())


@app.command()
def new(
    name: Annotated[str, Argument(metavar="NAME", help="The folder to make.")],
    like: Annotated[str | None, option("--like", "MODEL", "Start from this model.")] = None,
    json: Json = False,
) -> None:
    """Start a folder with a model and its claims."""
    call("new", **locals())


@app.command()
def show(
    model: ModelName, plot: Plot = None, set: Set = None, json: Json = False, limit: Limit = None
) -> None:
    """Show the states, rules and classes, and draw the diagram."""
    call("show", **locals())


@app.command()
def equations(
    model: ModelName,
    time: Annotated[bool, Option("--time", help="The differential equations.")] = False,
    general: General = False,
    blocks: Blocks = None,
    abstract: Abstract = None,
    expand: Annotated[
        bool | None,
        Option("--expand/--no-expand", help="With --general, write piecewise rates out, or not."),
    ] = None,
    latex: Latex = False,
    set: Set = None,
    json: Json = False,
    limit: Limit = None,
) -> None:
    """Print the balance equations, or the generator in blocks."""
    call("equations", **locals())


@app.command()
def derive(
    model: ModelName,
    measures: Measures = None,
    form: Annotated[
        str,
        option("--form", "FORM", "factored, collected, expanded or shared; by default by length."),
    ] = "auto",
    gradient: Gradient = None,
    hessian: Hessian = None,
    elasticity: Elasticity = None,
    laplace: Annotated[bool, Option("--laplace", help="Laplace transforms, in s.")] = False,
    time: Annotated[bool, Option("--time", help="Formulas in the time t.")] = False,
    general: General = False,
    blocks: Blocks = None,
    abstract: Abstract = None,
    steps: Annotated[bool, Option("--steps", help="As --general, with the derivation.")] = False,
    latex: Latex = False,
    set: Set = None,
    json: Json = False,
    limit: Limit = None,
) -> None:
    """Derive exact formulas in the parameters not set."""
    call("derive", **locals())


@app.command()
def solve(
    model: ModelName,
    measures: Measures = None,
    exact: Annotated[bool, Option("--exact", help="Give fractions.")] = False,
    digits: Digits = None,
    time: Times = None,
    initial: Annotated[
        list[str] | None,
        option(
            "--initial", "STATE=P", "Start here with this probability, as in 0,2=0.5. Repeatable."
        ),
    ] = None,
    gradient: Gradient = None,
    hessian: Hessian = None,
    elasticity: Elasticity = None,
    distribution: Annotated[bool, Option("--distribution", help="Give every state too.")] = False,
    method: Annotated[
        str,
        option(
            "--method",
            "NAME",
            "exact, balls, banded, lu or gmres; over time balls, uniformisation, squaring or "
            "implicit. By default auto, which chooses by the chain.",
        ),
    ] = "auto",
    set: Set = None,
    json: Json = False,
    limit: Limit = None,
) -> None:
    """Compute measures: doubles, fractions or many digits."""
    call("solve", **locals())


@app.command()
def check(
    model: ModelName,
    measures: Measures = None,
    points: Annotated[int, option("--points", "N", "Random points to try; by default 5.")] = 5,
    time: Times = None,
    seed: Annotated[int, option("--seed", "N", "Their seed; by default 0.")] = 0,
    formula: Annotated[
        list[str] | None, option("--formula", "MEASURE=TEXT", "Check this formula instead of ours.")
    ] = None,
    set: Set = None,
    json: Json = False,
    limit: Limit = None,
) -> None:
    """Compare formula, fast function, direct solve and mpmath."""
    call("check", **locals())


@app.command()
def optimize(
    model: ModelName,
    minimize: Annotated[str | None, option("--minimize", "X", "The measure to minimise.")] = None,
    maximize: Annotated[str | None, option("--maximize", "X", "The measure to maximise.")] = None,
    over: Annotated[
        list[str] | None,
        option("--over", "NAME[=RANGE]", "A size or parameter to vary. Repeatable."),
    ] = None,
    subject_to: Annotated[
        list[str] | None, option("--subject-to", "COND", "A constraint. Repeatable.")
    ] = None,
    method: Annotated[
        str, option("--method", "NAME", "safeguarded (the default), or plain newton.")
    ] = "safeguarded",
    starts: Annotated[int, option("--starts", "N", "Starting points to try; by default 9.")] = 9,
    digits: Digits = None,
    certify: Annotated[
        bool, Option("--certify", help="Prove that it is a strict local optimum.")
    ] = False,
    plot: Plot = None,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
    set: Set = None,
    json: Json = False,
    limit: Limit = None,
) -> None:
    """Find the best sizes and parameters."""
    call("optimize", **locals())


@app.command()
def sweep(
    model: ModelName,
    measures: Measures = None,
    over: Annotated[
        list[str] | None,
        option("--over", "NAME=RANGE", "A size, parameter or the time. Repeatable."),
    ] = None,
    out: Annotated[
        str | None, option("--out", "FILE", "Write the table: .csv, .json or .tex.")
    ] = None,
    plot: Plot = None,
    contour: Annotated[
        bool | None, Option("--contour/--curves", help="How to plot two inputs.")
    ] = None,
    resume: Annotated[
        bool,
        Option("--resume/--restart", help="Go on with an interrupted --out (the default), or not."),
    ] = True,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
    set: Set = None,
    json: Json = False,
    limit: Limit = None,
) -> None:
    """Tabulate and plot measures over ranges."""
    call("sweep", **locals())


@app.command()
def verify(
    papers: Annotated[
        list[str] | None,
        Argument(
            metavar="[PAPER]...", help="Bundled names or claims files; by default all bundled."
        ),
    ] = None,
    strict: Annotated[bool, Option("--strict", help="Exit with 1 if a claim is refuted.")] = False,
    report: Annotated[
        str | None, option("--report", "FILE", "Write a report: .md, .tex or .html.")
    ] = None,
    corrected: Annotated[
        str | None, option("--corrected", "FILE", "Write the claims with their errors mended.")
    ] = None,
    claim: Annotated[
        list[str] | None, option("--claim", "LABEL", "Check only this claim. Repeatable.")
    ] = None,
    all: Annotated[bool, Option("--all", help="List every claim and finding.")] = False,
    timeout: Annotated[
        float, option("--timeout", "SECONDS", "For each claim; by default 120.")
    ] = 120,
    jobs: Annotated[
        int | None,
        option("--jobs", "N", "Use N processes; by default all cores for several papers."),
    ] = None,
    scheduler: Scheduler = None,
    json: Json = False,
    limit: Limit = None,
) -> None:
    """Audit the formulas and tables of papers."""
    jobs = int(len(papers or ()) == 1) if jobs is None else jobs
    call("verify", **locals())


@app.command()
def export(
    model: ModelName,
    to: Annotated[str, option("--to", "FORMAT", "python, c, matlab, latex, prism, dot or tikz.")],
    measures: Measures = None,
    over: Annotated[
        str | None, option("--over", "A,B", "The code's arguments; by default all not set.")
    ] = None,
    gradient: Gradient = None,
    hessian: Hessian = None,
    out: Annotated[str | None, option("--out", "FILE", "Write it to this file too.")] = None,
    set: Set = None,
    json: Json = False,
    limit: Limit = None,
) -> None:
    """Print code, a diagram or a model for another tool."""
    call("export", **locals())
