"""The estimates that a pool can weigh, one file each."""
