"""`python -m coda_tools.demo`"""

from coda_runtime.cli.app import new_app
from coda_runtime.cli.console import needing_extra, run

app = new_app()


@app.command()
def make() -> None:
    """In a clone: engrave and render the demo again, and write its truth for the tests."""
    with needing_extra("eval"):
        from coda_tools.demo.making import make_demo

    make_demo()


if __name__ == "__main__":
    run(app)
