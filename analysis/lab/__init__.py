"""The teaching lab of Kičmerová: normal beats against PVCs, with the HMM code that the analyser uses."""
