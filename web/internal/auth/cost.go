//go:build !js

package auth

// pinCost makes a hash take about 20 ms. bcrypt needs 4 KiB where Argon2 would need more than an idle
// ATM may hold, and no cost can make 10,000 candidates safe: the throttle is what protects a PIN.
const pinCost = 8
