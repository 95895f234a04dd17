FROM python:3.12-slim
COPY . /source
RUN pip install --no-cache-dir --constraint /source/requirements/dev.txt "/source[postgres]"
RUN useradd --create-home testkit
USER testkit
WORKDIR /home/testkit
# The proxy's address. The emulator's is an option.
ENV HOST=0.0.0.0
# Calls from the host come from another address than loopback, so they could not use LiveKit's
# development secret otherwise. If you publish the ports beyond 127.0.0.1, set this to nothing.
ENV LIVEAVATAR_TESTKIT_LIVEKIT_SECRET=secret
EXPOSE 8700/tcp 8702/udp
ENTRYPOINT ["liveavatar-testkit"]
CMD ["serve", "--host", "0.0.0.0", "--port", "8700", "--udp-port", "8702"]
