"""The numbers behind the plots. Nothing here needs Matplotlib."""
