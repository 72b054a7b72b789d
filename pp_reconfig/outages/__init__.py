"""The engines that several studies of faults share: prepared grids, their plans, back-feed and the yearly cost."""
