//! From fragments to origins: spool, retries and protocols
