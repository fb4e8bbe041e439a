//! A browser for the tests of the page.

use serde_json::{Value, json};

use crate::support::{Process, Scratch, agent, eventually, free_address};

/// A session of headless Chromium, driven over WebDriver.
pub struct Browser {
    session: String,
    _driver: Process,
}

impl Browser {
    pub fn open(scratch: &Scratch) -> Browser {
        let address = free_address();
        let driver =
            scratch.spawn("driver.log", &format!("exec chromedriver --port={}", address.replace("127.0.0.1:", "")));
        let mut arguments = vec!["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"];
        arguments.extend(["--disable-background-networking", "--disable-component-update"]);
        arguments.extend(rustix::process::geteuid().is_root().then_some("--no-sandbox"));
        let options = json!({"args": arguments, "prefs": {"download.default_directory": scratch.path("downloads")}});
        let wanted = json!({"capabilities": {"alwaysMatch": {"goog:chromeOptions": options}}});
        let answer = eventually("a browser", || post(&format!("http://{address}/session"), &wanted));
        Browser {
            session: format!("http://{address}/session/{}", answer["sessionId"].as_str().unwrap()),
            _driver: driver,
        }
    }

    pub fn visit(&self, url: &str) {
        post(&format!("{}/url", self.session), &json!({"url": url})).unwrap();
    }

    /// Waits for the element, and returns its member `member`.
    pub fn find(&self, selector: &str, member: &str) -> Value {
        let script = format!("const found = document.querySelector(arguments[0]); return found && [found.{member}]");
        let request = json!({"script": script, "args": [selector]});
        eventually(selector, || post(&format!("{}/execute/sync", self.session), &request)?.get(0).cloned())
    }
}

impl Drop for Browser {
    fn drop(&mut self) {
        let _ = agent().delete(&self.session).call();
    }
}

fn post(url: &str, body: &Value) -> Option<Value> {
    let answer = agent().post(url).send(body.to_string()).ok()?.into_body().into_reader();
    Some(serde_json::from_reader::<_, Value>(answer).ok()?["value"].take())
}
