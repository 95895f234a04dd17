"""The Petya backend, which holds each customer's avatar settings and conversations."""
