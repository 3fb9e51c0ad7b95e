"""Reading Stim's circuits and tableaus, with the non-Clifford gates of Tsim, Clifft and SymFT."""
