//! From chunks to parts.

pub mod joiner;
