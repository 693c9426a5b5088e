//! The built-in origin: receives, stores and serves
