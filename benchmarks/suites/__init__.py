"""The asv suites, and the cases that they share with the tests."""
