"""The measurements behind the published figures. `python -m tests.benchmarks` lists them."""
