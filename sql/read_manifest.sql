SELECT document FROM manifest
