//! The routes.

pub mod auth;
pub mod routes;
