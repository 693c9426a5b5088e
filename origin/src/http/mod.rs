//! The origin's routes. The handlers here take a request apart, and pass the folders below only the
//! pieces of the origin that they need.

mod auth;
mod channel_path;
mod cors;
mod routes;
mod senders;
mod viewers;

pub use auth::authorize;
pub(crate) use routes::router;
