"""The default method and `edges`: regularised least squares, solved by Kalman smoothers."""
