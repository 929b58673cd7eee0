"""`python -m adaptive_sampling` is the `adaptive-sampling` command."""

from adaptive_sampling.cli import main

if __name__ == "__main__":
    main()
