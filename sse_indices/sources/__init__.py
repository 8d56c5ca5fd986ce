"""Where input tables come from: data folders, Tushare and the generated market."""
