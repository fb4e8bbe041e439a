//! Caps the connections of a listener. At the cap, the client that has kept us waiting longest makes
//! way, so that idle and trickling clients cannot shut others out.

use std::io;
use std::pin::Pin;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};
use std::task::{Context, Poll, Waker};
use std::time::{Duration, Instant};

use axum::serve::Listener;
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};

/// A client is idle until it has sent this much.
const PROGRESS_BYTES: usize = 1024;
const GRACE: Duration = Duration::from_secs(2);

#[derive(Default)]
struct Activity {
    waiting_since: Option<Instant>,
    bytes: usize,
    is_evicted: bool,
    waker: Option<Waker>,
}

fn lock(activity: &Mutex<Activity>) -> MutexGuard<'_, Activity> {
    activity.lock().unwrap_or_else(PoisonError::into_inner)
}

pub struct Capped<L> {
    listener: L,
    limit: usize,
    connections: Vec<Weak<Mutex<Activity>>>,
}

impl<L> Capped<L> {
    pub fn new(listener: L, limit: usize) -> Capped<L> {
        Capped { listener, limit, connections: Vec::new() }
    }

    /// Returns whether there is room for one more.
    fn make_room(&mut self) -> bool {
        self.connections.retain(|connection| connection.strong_count() > 0);
        if self.connections.len() < self.limit {
            return true;
        }
        let waiting = self
            .connections
            .iter()
            .enumerate()
            .filter_map(|(at, connection)| Some((lock(&*connection.upgrade()?).waiting_since?, at)));
        let Some((_, at)) = waiting.min().filter(|(since, _)| since.elapsed() > GRACE) else { return false };
        if let Some(activity) = self.connections.swap_remove(at).upgrade() {
            let mut activity = lock(&activity);
            activity.is_evicted = true;
            activity.waker.take().into_iter().for_each(Waker::wake);
        }
        true
    }
}

impl<L: Listener> Listener for Capped<L> {
    type Io = Connection<L::Io>;
    type Addr = L::Addr;

    async fn accept(&mut self) -> (Self::Io, Self::Addr) {
        let (stream, address) = self.listener.accept().await;
        while !self.make_room() {
            tokio::time::sleep(Duration::from_millis(20)).await;
        }
        let activity = Arc::default();
        self.connections.push(Arc::downgrade(&activity));
        (Connection { stream, activity }, address)
    }

    fn local_addr(&self) -> io::Result<Self::Addr> {
        self.listener.local_addr()
    }
}

pub struct Connection<S> {
    stream: S,
    activity: Arc<Mutex<Activity>>,
}

impl<S: Unpin> Connection<S> {
    /// `transfer` gives the bytes that it moved.
    fn track(
        &mut self,
        context: &mut Context<'_>,
        transfer: impl FnOnce(Pin<&mut S>, &mut Context<'_>) -> Poll<io::Result<usize>>,
    ) -> Poll<io::Result<usize>> {
        let mut activity = lock(&self.activity);
        if activity.is_evicted {
            return Poll::Ready(Err(io::Error::new(
                io::ErrorKind::TimedOut,
                "the connection was idle while others waited",
            )));
        }
        let result = transfer(Pin::new(&mut self.stream), context);
        match result {
            Poll::Pending => {
                (activity.waiting_since, activity.waker) =
                    (activity.waiting_since.or(Some(Instant::now())), Some(context.waker().clone()))
            }
            Poll::Ready(Ok(bytes)) if activity.bytes + bytes < PROGRESS_BYTES => activity.bytes += bytes,
            Poll::Ready(_) => (activity.waiting_since, activity.bytes) = (None, 0),
        }
        result
    }
}

impl<S: AsyncRead + Unpin> AsyncRead for Connection<S> {
    fn poll_read(self: Pin<&mut Self>, context: &mut Context<'_>, buffer: &mut ReadBuf<'_>) -> Poll<io::Result<()>> {
        let before = buffer.filled().len();
        self.get_mut()
            .track(context, |stream, context| {
                stream.poll_read(context, buffer).map_ok(|()| buffer.filled().len() - before)
            })
            .map_ok(drop)
    }
}

impl<S: AsyncWrite + Unpin> AsyncWrite for Connection<S> {
    fn poll_write(self: Pin<&mut Self>, context: &mut Context<'_>, bytes: &[u8]) -> Poll<io::Result<usize>> {
        self.get_mut().track(context, |stream, context| stream.poll_write(context, bytes))
    }

    fn poll_flush(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.get_mut().stream).poll_flush(context)
    }

    fn poll_shutdown(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.get_mut().stream).poll_shutdown(context)
    }
}
