"""What every algorithm needs: the problem, contours, workers and progress bars."""
