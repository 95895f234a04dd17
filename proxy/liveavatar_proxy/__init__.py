"""The reference proxy between the chatbot plugin, LiveAvatar and the Petya backend."""
