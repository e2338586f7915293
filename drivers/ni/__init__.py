"""NI DAQs through nidaqmx."""
