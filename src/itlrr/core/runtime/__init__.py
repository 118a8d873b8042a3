"""How work is run: threads, memory, locks, signals, compilation and SIMD."""
