"""The CPU, memory and open files of the server under test."""
