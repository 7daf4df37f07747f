"""Which method to use, said once. It imports nothing, so that `--help` can read it at once."""

DEFAULT = "bootstrap-signed-lr"

YARDSTICK = "score-phi"
"""The method whose length a plan minimises. It takes its variance from the null hypothesis, so
unlike `delta` or `lr` it is not flattered by a validation sample too small to show an error."""

ADVICE = (
    "Report the default interval. If you need guaranteed coverage for a simple random sample, "
    "choose buehler instead, before you see the results."
)
