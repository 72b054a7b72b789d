"""The restoration problem: isolation, sections and plans."""
