"""The same models written plainly: independent checks in the tests, and rivals in the benchmarks."""
