// The operator's login, and the requests that need it. It lasts as long as the browser's tab.

const KEY = "humpgate-login";
const GIVE_UP_MS = 120_000; // planning a long train takes a while

class Session {
  #login = JSON.parse(sessionStorage.getItem(KEY));

  begin(live, changed) {
    [this.live, this.changed] = [live, changed];
  }

  get name() {
    return this.#login?.name;
  }

  #keep(login) {
    this.#login = login;
    sessionStorage.setItem(KEY, JSON.stringify(login));
    this.changed();
  }

  async logIn(name, password) {
    this.#keep(await this.#post("login", { name, password }));
  }

  async logOut() {
    await this.#post("logout", {}).catch(() => null);
    this.#keep(null);
  }

  /** Throws an Error in words for the operator. `body` is a form's values or a file. */
  async ask(path, body, query = {}) {
    const stale = this.live.staleness();
    if (stale) throw new Error(`Nothing was sent, because the picture is stale. ${stale}`);
    return this.#post(`${path}?${new URLSearchParams({ ...query, seen: this.live.about.now })}`, body);
  }

  async #post(path, body) {
    const isFile = body instanceof Blob;
    const headers = { "Content-Type": isFile ? "application/octet-stream" : "application/json" };
    if (this.#login) headers.Authorization = `Bearer ${this.#login.token}`;
    const response = await fetch(path, {
      method: "POST",
      headers,
      body: isFile ? body : JSON.stringify(body),
      // Under the page's own policy, a browser would hide the origin that the server checks.
      referrerPolicy: "same-origin",
      signal: AbortSignal.timeout(GIVE_UP_MS),
    }).catch(() => {
      throw new Error("The dashboard's server did not answer. Look at the page before you try again.");
    });
    if (response.ok) return response.json();
    if (response.status === 401) this.#keep(null);
    throw new Error(response.status === 413 ? "That is too large." : await response.text());
  }
}

export const session = new Session();
