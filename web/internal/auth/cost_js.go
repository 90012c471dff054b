package auth

import "golang.org/x/crypto/bcrypt"

// pinCost is the least, since no hash leaves a browser's tab, and the whole bank there waits while one is made.
const pinCost = bcrypt.MinCost
