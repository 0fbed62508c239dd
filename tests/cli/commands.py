"""The problem behind the `store` fixture, and running a command that must succeed."""

from click.testing import CliRunner

ASIAN = {
    "kind": "asian",
    "spot": 100,
    "strike": 100,
    "interest_rate": 0.05,
    "volatility": 0.3,
    "maturity": 1,
    "controls": ["geometric", "arithmetic-forward", "geometric-forward"],
}


def invoke(command, *arguments):
    result = CliRunner().invoke(command, [str(a) for a in arguments], catch_exceptions=False)
    assert result.exit_code == 0
    return result.stdout
