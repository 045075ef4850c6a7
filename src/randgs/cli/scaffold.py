"""Write the Snakemake workflow into a folder, so that it runs without a clone."""

from pathlib import Path

# pyproject.toml puts the same entries into the wheel.
ENTRIES = ("Snakefile", "config.yaml", "configs", "profiles", "workflow")


def write_workflow(directory: Path) -> list[Path]:
    """Copy the workflow into `directory`, which is made if needed, and list the new files.

    A file that is already there is kept as it is and is not listed.
    """
    root = _workflow_root()
    written = []
    for source in _files(root):
        target = Path(directory) / source.relative_to(root)
        if not (target.exists() or target.is_symlink()):
            target.parent.mkdir(parents=True, exist_ok=True)
            # Not shutil.copy: the files of a read-only install must come out writable.
            target.write_bytes(source.read_bytes())
            written.append(target)
    return written


def _workflow_root() -> Path:
    package = Path(__file__).resolve().parent
    packaged = package / "template"
    root = packaged if packaged.is_dir() else package.parents[2]
    if not (root / ENTRIES[0]).is_file():
        raise FileNotFoundError(f"the workflow is missing from {packaged}: install randgs again")
    return root


def _files(root: Path) -> list[Path]:
    paths = (path for entry in ENTRIES for path in (root / entry, *(root / entry).rglob("*")))
    return sorted(path for path in paths if path.is_file())
