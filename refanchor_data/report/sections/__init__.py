"""The parts of a report after its answer, each as a list of blocks."""
