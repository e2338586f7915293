"""The parts of the window that stand around its pages."""
