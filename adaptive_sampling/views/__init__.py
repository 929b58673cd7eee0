"""What people look at: result files, plots and progress."""
