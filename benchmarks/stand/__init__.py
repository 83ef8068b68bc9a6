"""The test stand: a broker, a PLC and sensors on loopback, with one clock for all that they send and get."""
