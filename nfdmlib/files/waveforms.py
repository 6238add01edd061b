def read_waveform(): pass
