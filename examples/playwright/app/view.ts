export const GREETING = "Welcome!";
export const [video] = document.getElementsByTagName("video");

export function log(text: string): void {
  document.querySelector("ol")?.append(Object.assign(document.createElement("li"), { textContent: text }));
}

export async function post<Reply>(path: string, body?: string): Promise<Reply> {
  const reply = await fetch(path, { method: "POST", body });
  const data = (await reply.json()) as Reply & { message: string };
  if (!reply.ok) throw new Error(data.message);
  return data;
}

export function onButtons(...actions: (() => Promise<unknown>)[]): void {
  document.querySelectorAll("button").forEach((button, index) => {
    button.onclick = async () => {
      button.disabled = true; // Or a double click would start two sessions.
      await actions[index]().catch((error: unknown) => {
        log(`Could not ${button.innerText.toLowerCase()}: ${(error as Error).message}`);
      });
      button.disabled = false;
    };
  });
}
