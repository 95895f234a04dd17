"""Reading the user's files, with the checks that only the emulator can make."""
