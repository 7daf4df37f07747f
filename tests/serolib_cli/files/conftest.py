import pytest

from serolib_cli.files import read_surveys


@pytest.fixture
def read(tmp_path):
    """Read text, bytes, an openpyxl workbook or a DataFrame, with Santa Clara's validation."""

    def read(content, **options):
        source = tmp_path / "input.dat"
        if hasattr(content, "save"):
            content.save(source)
        elif isinstance(content, str | bytes):
            source.write_bytes(content.encode() if isinstance(content, str) else content)
        else:
            source = content
        validation = {"known_negatives": (2, 401), "known_positives": (103, 122)}
        return read_surveys(source, **validation | options)

    return read


@pytest.fixture
def samples(read):
    """Like `read`, but return each survey's (positive, tested) by label."""
    return lambda *args, **options: {
        label: survey.sample for label, survey in read(*args, **options).surveys.items()
    }
