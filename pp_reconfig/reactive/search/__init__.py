"""The evaluation, operators and relaxation that the methods of dispatch share."""
