"""The commands and their options. Each imports its work when it runs, so that help is quick."""

import shlex
import shutil
from pathlib import Path
from typing import Annotated, get_args

import typer

from randgs import __version__
from randgs.cli.terminal import Report, run

_DTYPES = ("float32", "float64", "complex64", "complex128")

app = typer.Typer(
    help="Randomized Gram-Schmidt on your own matrices. Start with: randgs compare MATRIX",
    epilog="Exit status: 0 solved, 1 not converged, 2 bad input.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)


def _tolerance(value: float) -> float:
    if not 0 <= value < 1:
        raise typer.BadParameter("must be at least 0 and below 1, such as 1e-8")
    return value


def _shift(text: str) -> complex:
    from randgs.io.cells import parse_cell

    shift = parse_cell(text)
    if shift is None or not abs(shift) < float("inf"):
        raise typer.BadParameter("must be a number such as 2.5 or 1+2j")
    return shift


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"randgs {__version__}")
        raise typer.Exit


def _count_option(text: str, *names: str) -> typer.models.OptionInfo:
    return typer.Option(*names, min=1, metavar="N", help=text)


def _file_option(text: str) -> typer.models.OptionInfo:
    return typer.Option(metavar="FILE", help=text)


MatrixArgument = Annotated[
    str,
    typer.Argument(
        metavar="MATRIX",
        help="A file (Matrix Market, Harwell-Boeing, .mat, .npy, .npz, CSV, .tar.gz), "
        "or a name or id in the SuiteSparse collection, such as HB/sherman5.",
    ),
]
Rhs = Annotated[
    Path | None,
    _file_option("The right-hand side b. Default: the one that came with the matrix, else A*ones."),
]
Rtol = Annotated[float, typer.Option(callback=_tolerance, help="The goal for |b - Ax| / |b|.")]
Restart = Annotated[
    int | None,
    _count_option("Steps per cycle. Default: a long cycle that fits in memory."),
]
Ilu0 = Annotated[bool, typer.Option("--ilu0", help="Precondition with ILU(0).")]
Json = Annotated[bool, typer.Option("--json", help="Print the result as one JSON object.")]


@app.callback()
def _common(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Print the version."),
    ] = False,
) -> None:
    """Holds the options that come before a command."""


@app.command(epilog="Example: randgs solve A.mtx --rhs b.csv --out x.npy")
def solve(
    matrix: MatrixArgument,
    rhs: Rhs = None,
    rtol: Rtol = 1e-8,
    restart: Restart = None,
    max_iterations: Annotated[int | None, _count_option("Give up after this many steps.")] = None,
    ilu0: Ilu0 = False,
    preconditioner: Annotated[
        str | None,
        typer.Option(
            metavar="auto|none|scaling|ilu0|spilu|multigrid|lu",
            help="Default: auto, which chooses among the others; none with --restart.",
        ),
    ] = None,
    out: Annotated[
        Path | None, _file_option("Write x: .npy, .mtx, .csv, .txt, .npz, .mat.")
    ] = None,
    plot: Annotated[Path | None, _file_option("Plot the residuals: .png, .pdf, .svg.")] = None,
    json: Json = False,
) -> None:
    """Solve Ax = b by the method that suits A, and check the true residual."""
    from randgs.cli import solving
    from randgs.cli.system import SolveOptions
    from randgs.precondition.table import Name

    name = (preconditioner or ("ilu0" if ilu0 else "none" if restart else "auto")).lower()
    if name not in (["ilu0"] if ilu0 else get_args(Name)):
        cause = "--ilu0 names another" if ilu0 else f"take one of {', '.join(get_args(Name))}"
        raise typer.BadParameter(cause, param_hint="--preconditioner")
    options = SolveOptions(rtol=rtol, restart=restart, max_iterations=max_iterations)
    run(lambda: solving.solve(matrix, rhs, options, name, out, plot), json)


@app.command(epilog="Example: randgs compare HB/sherman5 --ilu0")
def compare(
    context: typer.Context,
    matrix: MatrixArgument,
    rhs: Rhs = None,
    rtol: Rtol = 1e-8,
    restart: Restart = None,
    max_iterations: Annotated[
        int, _count_option("Steps for plain GMRES. If given, it bounds every solver.")
    ] = 5000,
    seconds: Annotated[
        float, typer.Option(min=1, max=1e6, help="The time cap for each solver.")
    ] = 10,
    ilu0: Ilu0 = False,
    plot: Annotated[Path, _file_option("The plot: .png, .pdf, .svg.")] = Path("randgs-compare.png"),
    json: Json = False,
) -> None:
    """Race our methods and SciPy's on Ax = b, in a table and a plot."""
    from randgs.cli import comparing
    from randgs.cli.system import SolveOptions

    is_given = getattr(context.get_parameter_source("max_iterations"), "name", "") != "DEFAULT"
    limit = max_iterations if is_given else None
    options = SolveOptions(rtol=rtol, restart=restart, max_iterations=limit)
    run(
        lambda: comparing.compare(
            matrix, rhs, options, ilu0=ilu0, usual_steps=max_iterations, seconds=seconds, plot=plot
        ),
        json,
    )


@app.command(epilog="Example: randgs qr snapshots.npy --out factors.npz")
def qr(
    matrix: MatrixArgument,
    out: Annotated[
        Path | None, _file_option("Write Q and R: .npz, .mat. Or Q alone: .npy, .mtx, .csv, .txt.")
    ] = None,
    json: Json = False,
) -> None:
    """Factor a tall matrix as QR, and measure how accurate it is."""
    from randgs.cli import factoring

    run(lambda: factoring.qr(matrix, out), json)


@app.command(epilog="Example: randgs eigs PARSEC/Si2 -k 10 --which SR")
def eigs(
    matrix: MatrixArgument,
    k: Annotated[int, _count_option("How many eigenvalues.", "-k", "--k")] = 6,
    which: Annotated[
        str,
        typer.Option(
            metavar="LM|SM|LR|SR|LI|SI",
            help="The largest or smallest in magnitude, real part or imaginary part.",
        ),
    ] = "LM",
    sigma: Annotated[
        complex | None,
        typer.Option(parser=_shift, metavar="NUMBER", help="Find those nearest to this number."),
    ] = None,
    tol: Annotated[
        float, typer.Option(callback=_tolerance, help="Relative accuracy; 0 is machine precision.")
    ] = 0.0,
    ncv: Annotated[int | None, _count_option("Vectors in the basis.")] = None,
    maxiter: Annotated[int | None, _count_option("Give up after this many restarts.")] = None,
    out: Annotated[
        Path | None,
        _file_option(
            "Write values and vectors: .npz, .mat. Or values alone: .npy, .mtx, .csv, .txt."
        ),
    ] = None,
    json: Json = False,
) -> None:
    """Find a few eigenvalues, each with its true residual."""
    from randgs.cli import eigenvalues

    options = {"which": which.upper(), "sigma": sigma, "tol": tol, "ncv": ncv, "maxiter": maxiter}
    run(lambda: eigenvalues.eigs(matrix, k, options, out), json)


@app.command("compile", epilog="Example: randgs compile --dtype float64 --dtype complex128")
def compile_kernels(
    dtype: Annotated[
        list[str] | None,
        typer.Option(
            metavar="|".join(_DTYPES), help="A number type; may be repeated. Default: all."
        ),
    ] = None,
    json: Json = False,
) -> None:
    """Fill the cache of compiled code ahead of time, for an image or a cluster."""
    from randgs.cli import compiling

    dtypes = list(dict.fromkeys(dtype or _DTYPES))
    if not set(dtypes) <= set(_DTYPES):
        raise typer.BadParameter(f"take from {', '.join(_DTYPES)}", param_hint="--dtype")
    run(lambda: compiling.compile_kernels(dtypes), json)


@app.command()
def init(
    directory: Annotated[Path, typer.Argument(metavar="DIR", help="Made if it does not exist.")],
    json: Json = False,
) -> None:
    """Write the workflow that reproduces the paper into DIR. Existing files are kept."""
    run(lambda: _write_workflow(directory), json)


def _write_workflow(directory: Path) -> Report:
    from randgs.cli.scaffold import write_workflow

    written = [str(path) for path in write_workflow(directory.expanduser())]
    report = Report()
    summary = f"{len(written)} files in {directory}" if written else "nothing: every file is there"
    report.add("wrote", summary, written=written)
    if not shutil.which("snakemake"):
        report.add("first", "install randgs with its workflow extra, which brings Snakemake")
    report.add("next", f"cd {shlex.quote(str(directory))} && snakemake reproduce-all")
    return report
